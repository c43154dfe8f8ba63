// The planner's list of sites and their cells, and the form of the selected cell.

// `span` is in sixths of a row. A field with a `partner` is sent together with it.
const FIELDS = [
  { key: "name", title: "Name", isText: true },
  { key: "site", title: "Site", isText: true },
  { key: "x", title: "x (m)", partner: "y" },
  { key: "y", title: "y (m)", partner: "x" },
  { key: "lon", title: "Longitude", partner: "lat", digits: 7 },
  { key: "lat", title: "Latitude", partner: "lon", digits: 7 },
  { key: "height_m", title: "Height (m)" },
  { key: "height_above", title: "Above", options: ["ground", "roof"] },
  { key: "power_dbm", title: "Power (dBm)" },
  { key: "eirp_dbm", title: "or EIRP (dBm)" },
  { key: "frequency_mhz", title: "Carrier (MHz)", list: "bands", digits: 4 },
  { key: "bandwidth_mhz", title: "Bandwidth (MHz)", digits: 4 },
  { key: "antenna", title: "Antenna", options: PAGE.antennas, span: 2 },
  { key: "azimuth_deg", title: "Azimuth (°)", span: 2 },
  { key: "downtilt_deg", title: "Downtilt (°)", span: 2 },
  { key: "gain_dbi", title: "Gain (dBi)", isSectors: true, span: 2 },
  { key: "horizontal_beamwidth_deg", title: "Beam H (°)", isSectors: true, span: 2 },
  { key: "vertical_beamwidth_deg", title: "Beam V (°)", isSectors: true, span: 2 },
];

class SiteEditor {
  // `onChange` takes a cell's id, the new values, and whether they are for its whole site.
  constructor(onSelect, onChange) {
    Object.assign(this, { onSelect, onChange, cells: [] });
    this.fields = FIELDS.map((field) => {
      const { key, title, isText, options, list } = field;
      const input = options
        ? element("select", {}, ...options.map((name) => new Option(name, name)))
        : element("input", { type: isText ? "text" : "number", step: "any", autocomplete: "off" });
      input.name = key;
      if (list) input.setAttribute("list", list);
      // Typing belongs to the cell it began on, even if a click selects another before it ends.
      input.oninput = () => (input.typedFor = this.site);
      input.onchange = () => this.send(field, input);
      const label = element("label", {}, span("", title), input);
      label.style.gridColumn = `span ${field.span ?? 3}`;
      return { ...field, input, label };
    });
    byId("fields").append(...this.fields.map(({ label }) => label));
  }

  send({ key, isText, options, partner }, input) {
    const { id, site } = input.typedFor ?? this.site;
    const text = input.value.trim();
    input.typedFor = null;
    if (key === "site") {
      const renames = Boolean(site && text) && !this.cells.some((cell) => cell.site === text);
      return this.onChange(id, { site: text || null }, renames);
    }
    if (isText || options) return this.onChange(id, { [key]: text });
    if (text === "") return this.fill();
    // The partner is read when the edit's turn comes, as an edit of it may be ahead in the queue.
    const other = () => (partner ? { [partner]: this.cells.find((cell) => cell.id === id)?.[partner] } : {});
    this.onChange(id, () => ({ [key]: +text, ...other() }));
  }

  show(cells, selected, isFaded) {
    const isAnother = selected.id !== this.site?.id;
    Object.assign(this, { cells, site: selected });
    const sites = bySite(cells);
    const entries = sites.flatMap((own) =>
      own[0].site ? [{ own, isSite: true }, ...own.map((cell) => ({ own: [cell], isInner: true }))] : [{ own }],
    );
    // Rows are kept: a new one would swallow the click that is under way on the old.
    const list = byId("sites");
    while (list.children.length > entries.length) list.lastChild.remove();
    while (list.children.length < entries.length) {
      const button = element("button", { className: "row" }, span("name"), span("value"));
      list.append(box("entry", element("input", { type: "checkbox" }), button));
    }
    entries.forEach((entry, at) => this.showEntry(list.children[at], entry, isFaded));
    byId("count").textContent = sites.length;
    byId("delete-site").hidden = sites.find((own) => own.includes(selected)).length < 2;
    if (isAnother) list.querySelector("[aria-pressed=true]").scrollIntoView({ block: "nearest" });
    this.fill();
  }

  showEntry(node, { own, isSite = false, isInner = false }, isFaded) {
    const [[first], [power, button]] = [own, node.children];
    const name = isSite ? first.site : first.name;
    const on = own.filter(({ active }) => active).length;
    Object.assign(power, { checked: on > 0, indeterminate: on > 0 && on < own.length, ariaLabel: `${name} is on`, title: "On the air" });
    power.onchange = () => this.onChange(first.id, { active: power.checked }, isSite);
    Object.assign(button, { title: name, ariaPressed: !isSite && first === this.site, onclick: () => this.onSelect(first.id) });
    const aim = isInner && first.azimuth != null ? `${fixed(first.azimuth, 0)}° · ` : "";
    button.firstChild.textContent = name;
    button.lastChild.textContent = isSite ? `${own.length} cell${own.length > 1 ? "s" : ""}` : `${aim}${plain(first.frequency_mhz)} MHz`;
    node.classList.toggle("inner", isInner);
    node.classList.toggle("faded", !on || own.every(isFaded));
  }

  fill() {
    for (const { key, isSectors, digits = 2, input, label } of this.fields) {
      const value = this.site[key];
      label.hidden = value === undefined || (Boolean(isSectors) && this.site.antenna !== "sector");
      if (input.typedFor == null) input.value = typeof value === "number" ? +value.toFixed(digits) : (value ?? "");
    }
  }
}
