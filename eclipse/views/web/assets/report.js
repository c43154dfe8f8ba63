// Brings a report's map and charts to life. Its tables are plain HTML.

function drawCharts() {
  for (const node of document.querySelectorAll("[data-chart]")) {
    node.replaceChildren(chart(PAGE.charts[node.dataset.chart], Math.max(node.clientWidth, 240), 250));
  }
}

drawCharts();
addEventListener("resize", drawCharts);
const map = await MapView.create(byId("map"), PAGE.ground, PAGE.points);
for (const layer of PAGE.layers) layer.codes = await unpack(layer.codes);
map.markers.set(PAGE.markers);
new LayerPanel(byId("layers"), map).set(PAGE.layers);
