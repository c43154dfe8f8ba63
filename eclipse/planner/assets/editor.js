// The planner's list of sites, and the form of the selected one.

const FIELDS = [
  { key: "name", title: "Name", isText: true, isWide: true },
  { key: "height_m", title: "Height (m)" },
  { key: "power_dbm", title: "Power (dBm)" },
  { key: "frequency_mhz", title: "Band (MHz)", list: "bands" },
  { key: "bandwidth_mhz", title: "Bandwidth (MHz)" },
  { key: "antenna", title: "Antenna", isText: true, isWide: true },
  { key: "azimuth_deg", title: "Azimuth (°)" },
  { key: "downtilt_deg", title: "Downtilt (°)" },
  { key: "gain_dbi", title: "Gain (dBi)", isSectors: true },
  { key: "horizontal_beamwidth_deg", title: "Beam H (°)", isSectors: true },
  { key: "vertical_beamwidth_deg", title: "Beam V (°)", isSectors: true },
];

class SiteEditor {
  constructor(onSelect, onChange) {
    this.onSelect = onSelect;
    this.fields = FIELDS.map((field) => {
      const { key, title, isText, isWide, isSectors, list } = field;
      const input =
        key === "antenna"
          ? element("select", {}, ...PAGE.antennas.map((name) => new Option(name, name)))
          : element("input", { type: isText ? "text" : "number", step: "any", autocomplete: "off" });
      input.name = key;
      if (list) input.setAttribute("list", list);
      // Typing belongs to the site it began on, even if a click selects another before it ends.
      input.oninput = () => (input.typedFor = this.site.id);
      input.onchange = () => {
        const id = input.typedFor ?? this.site.id;
        input.typedFor = null;
        onChange(id, { [key]: isText || input.value === "" ? input.value.trim() : +input.value });
      };
      const className = isWide ? "wide" : isSectors ? "narrow" : "";
      return { ...field, input, label: element("label", { className }, span("", title), input) };
    });
    byId("fields").append(...this.fields.map(({ label }) => label));
  }

  show(sites, selected) {
    const isAnother = selected.id !== this.site?.id;
    this.site = selected;
    // Rows are kept: a new one would swallow the click that is under way on the old.
    const list = byId("sites");
    while (list.children.length > sites.length) list.lastChild.remove();
    while (list.children.length < sites.length) {
      list.append(element("button", { className: "row" }, span("name"), span("value")));
    }
    const rows = list.children;
    sites.forEach((site, at) => {
      const [name, band] = rows[at].children;
      Object.assign(rows[at], { ariaPressed: site === selected, onclick: () => this.onSelect(site.id) });
      name.textContent = rows[at].title = site.name;
      band.textContent = `${plain(site.frequency_mhz)} MHz`;
    });
    byId("count").textContent = sites.length;
    if (isAnother) rows[sites.indexOf(selected)].scrollIntoView({ block: "nearest" });
    for (const { key, isSectors, input, label } of this.fields) {
      label.hidden = Boolean(isSectors) && selected.antenna !== "sector";
      if (input.typedFor == null) input.value = selected[key] ?? "";
    }
    byId("place").textContent = `x ${fixed(selected.x)}, y ${fixed(selected.y)}`;
  }
}
