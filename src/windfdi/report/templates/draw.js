// A chart is drawn when it comes near the screen, so that a long report opens at once.
function draw(chart) {
  if (chart.dataset.drawn) return;
  chart.dataset.drawn = "yes";
  const figure = JSON.parse(chart.nextElementSibling.textContent);
  const look = { font: { family: "system-ui, sans-serif", size: 12, color: "#1d2733" }, hoverlabel: { namelength: -1 } };
  const tools = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };
  Plotly.newPlot(chart, figure.data, { ...look, ...figure.layout }, tools);
}
const charts = document.querySelectorAll(".chart");
const watcher = new IntersectionObserver(
  (entries) => entries.forEach((entry) => entry.isIntersecting && draw(entry.target)),
  { rootMargin: "800px" },
);
charts.forEach((chart) => watcher.observe(chart));
addEventListener("beforeprint", () => charts.forEach(draw));
// The rest follow while the reader is idle, for printing and for quick scrolling.
const waiting = [...charts];
(function drawNext() {
  if (waiting.length) setTimeout(() => { draw(waiting.shift()); drawNext(); }, 250);
})();
