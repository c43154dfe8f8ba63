// The figures of the plan at the start, before the last edit, and now.

function showFigures({ start, before, now }, band, revision) {
  if (!now) return;
  const columns = { Start: before && before.revision !== start.revision ? start : null, Before: before, Now: now };
  const shown = Object.entries(columns).filter(([, figures]) => figures);
  const of = (figures) => figures.bands[band] ?? {};
  const cell = (text, className = "") => element("td", { className }, text);
  const row = (title) => {
    const values = shown.map(([, figures]) => of(figures)[title]);
    const change = +(values.at(-1)?.toFixed(1) - values.at(-2)?.toFixed(1)).toFixed(1); // of the numbers as shown
    const words = change ? `${change > 0 ? "+" : ""}${fixed(change)}` : "";
    return element(
      "tr",
      { className: title.startsWith("Median") ? "median" : "" },
      element("th", {}, title.replace("-", "−")),
      ...values.map((value) => cell(value == null ? "–" : fixed(value))),
      before && cell(words, change > 0 ? "better" : "worse"),
    );
  };
  const head = element("tr", {}, ...["", ...shown.map(([title]) => title), ...(before ? [""] : [])].map((text) => cell(text)));
  byId("figures").replaceChildren(element("thead", {}, head), element("tbody", {}, ...Object.keys(of(now)).map(row)));
  byId("figures").classList.toggle("stale", now.revision !== revision);
  byId("figures").dataset.revision = now.revision;
  byId("figures-of").textContent = `of ${now.of}`;
}
