// The markers of sites and receivers: buttons over the map, with names that keep apart.

const MOST_LABELS = 40; // on screen at once

class Markers {
  constructor(map) {
    this.map = map;
    this.node = box("markers");
    this.items = [];
  }

  set(sites, selected) {
    const focused = this.items.find(({ node }) => node === document.activeElement)?.site.id;
    this.items = sites.map((site) => {
      const label = span("label", site.name);
      const node = element("button", { className: `marker ${site.kind}` }, span("dot"), label);
      node.setAttribute("aria-label", site.name);
      node.classList.toggle("selected", site === selected);
      if (site.azimuth != null) {
        const arrow = span("arrow");
        arrow.style.rotate = `${site.azimuth + this.map.ground.northDeg}deg`;
        node.prepend(arrow);
      }
      return { site, node, label, x: site.x, y: site.y, isSelected: site === selected };
    });
    this.node.replaceChildren(...this.items.map(({ node }) => node));
    for (const item of this.items) item.width = item.label.offsetWidth;
    if (focused != null) this.items.find(({ site }) => site.id === focused)?.node.focus();
    this.place();
  }

  place() {
    const { width, height } = this.map;
    const inView = [];
    for (const item of this.items) {
      const [left, top] = this.map.toScreen(item.x, item.y);
      item.node.style.translate = `${left}px ${top}px`;
      item.node.hidden = left < -20 || top < -20 || left > width + 20 || top > height + 20;
      if (!item.node.hidden) inView.push({ item, left, top });
    }
    inView.sort((one, other) => other.item.isSelected - one.item.isSelected);
    const taken = [];
    for (const { item, left, top } of inView) {
      const flips = left + item.width + 16 > width;
      const start = flips ? left - 12 - item.width : left + 12;
      const end = start + item.width;
      const fits =
        (item.isSelected || inView.length <= MOST_LABELS) &&
        !taken.some((other) => Math.abs(other.top - top) < 19 && start < other.end && other.start < end);
      if (fits) taken.push({ start, end, top });
      item.node.classList.toggle("flipped", flips);
      item.node.classList.toggle("unnamed", !fits);
    }
    this.node.classList.toggle("crowded", inView.length > MOST_LABELS);
  }
}
