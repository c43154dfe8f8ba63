import json

import pytest

from eclipse import InputError, load_run


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ('{"format_version": 99}', "Upgrade"),
        ('{"format_version": 1,', "line 1: the file is damaged"),
        (json.dumps({"format_version": 1, "grid": {}, "files": ["../a"]}), "is damaged"),
        ("[]", "not written by eclipse-rf"),
    ],
)
def test_a_strange_record_is_refused(tmp_path, record, message):
    (tmp_path / "run.json").write_text(record)
    with pytest.raises(InputError, match=message):
        load_run(tmp_path)
