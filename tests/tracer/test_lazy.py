import threading

from eclipse.tracer.core.lazy import lazy
from eclipse.tracer.core.workers import Workers


def test_two_instances_work_at_once_and_each_only_once():
    meeting = threading.Barrier(2, timeout=30)

    class Site:
        @lazy
        def turn(self):
            return meeting.wait()

    sites = [Site(), Site()]
    turns = Workers(2).map(lambda site: site.turn, sites)
    assert sorted(turns) == [0, 1]
    assert [site.turn for site in sites] == turns
