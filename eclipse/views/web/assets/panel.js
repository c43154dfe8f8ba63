// The choice of layer, its legend, and the threshold with the share that reaches it.

const MOST_CLASSES_LISTED = 200;

class LayerPanel {
  constructor(node, map) {
    Object.assign(this, { map, name: null, thresholds: new Map(), masks: null });
    this.onChoice = () => {};
    this.choices = box("choices");
    this.detail = box("detail");
    node.append(this.choices, this.detail);
  }

  // Also for newer values of the same layers; the user's choices stay.
  set(layers) {
    const isFirst = this.name == null;
    this.map.layers = layers;
    if (isFirst) {
      const choice = ({ name, title }) =>
        element("button", { value: name, onclick: () => this.choose(name) }, title);
      this.choices.append(...layers.map(choice));
    }
    // A new slider would slip from the pointer that is holding the old one.
    if (isFirst || this.layer.classes) this.choose(this.name ?? layers[0].name);
    else this.refresh();
  }

  get layer() {
    return this.map.layers.find(({ name }) => name === this.name);
  }

  choose(name) {
    this.name = name;
    for (const button of this.choices.children) button.ariaPressed = button.value === name;
    const { layer } = this;
    this.detail.replaceChildren(...(layer.classes ? this.classList(layer) : this.legend(layer)));
    this.refresh();
    this.onChoice(layer);
  }

  classList({ classes, of }) {
    const row = ({ name, colour, percent }) =>
      box("row", swatch(colour), element("span", { className: "name", title: name }, name), span("value", `${fixed(percent)} %`));
    const largest = [...classes].sort((one, other) => other.percent - one.percent);
    const listed = largest.slice(0, MOST_CLASSES_LISTED).map(row);
    const more = classes.length - listed.length;
    return [box("caption", `Share of ${of}`), box("classes", ...listed, more ? box("caption", `and ${more} more`) : null)];
  }

  legend({ name, title, unit, low, high, ramp, shares }) {
    const bar = box("ramp", (this.shade = box("shade")));
    bar.style.background = `linear-gradient(to right, ${ramp.filter((_, at) => at % 15 === 0)})`;
    this.shade.style.background = this.map.ground.colours.noValue;
    const ticks = [0, 1, 2, 3, 4].map((at) => span("", plain(low + (at * (high - low)) / 4)));
    const parts = [box("caption", `${title} (${unit})`), bar, box("ticks", ...ticks)];
    if (!shares) return parts;

    const value = this.thresholds.get(name) ?? shares.levels.indexOf(shares.threshold);
    this.slider = element("input", { type: "range", max: shares.levels.length - 1, value, ariaLabel: "Threshold" });
    const mask = checkbox("Grey out what is below", this.masks, (masks) => {
      this.masks = masks;
      this.refresh();
    });
    this.slider.oninput = () => {
      this.thresholds.set(name, +this.slider.value);
      mask.control.checked = this.masks ??= true;
      this.refresh();
    };
    this.share = element("output", { className: "share" });
    this.claim = box("claim");
    return [...parts, this.slider, this.share, this.claim, mask];
  }

  refresh() {
    const { layer } = this;
    if (!layer.shares) return this.map.show(layer);
    const { levels, percent, of } = layer.shares;
    const level = levels[this.slider.value];
    this.share.textContent = `${fixed(percent[this.slider.value])} %`;
    this.claim.replaceChildren(`of ${of} at `, element("b", {}, `${plain(level)} ${layer.unit}`), " or more");
    const below = this.masks ? clamp((level - layer.low) / (layer.high - layer.low), 0, 1) : 0;
    this.shade.style.width = `${100 * below}%`;
    this.map.show(layer, this.masks ? level : null);
  }
}
