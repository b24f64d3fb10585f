// Charts are drawn one at a time, those in view first, so that the page answers at once.

const axisStyle = {
  automargin: true,
  gridcolor: "#e8ebee",
  zerolinecolor: "#9aa6b1",
  separatethousands: true,
  ticks: "",
  ticklabelstandoff: 4,
  title: { standoff: 8, font: { size: 12.5 } },
};
const template = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12.5, color: "#1d2731" },
    margin: { l: 10, r: 20, t: 56, b: 10 },
    legend: { orientation: "h", traceorder: "normal", x: 0, y: 1, yref: "container", yanchor: "top" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", font: { color: "#1d2731" } },
    xaxis: axisStyle,
    yaxis: axisStyle,
  },
};
const config = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  toImageButtonOptions: { scale: 2 },
};

async function draw(figure, { views, common }) {
  const { data, layout } = structuredClone(views[figure.querySelector("select")?.selectedIndex ?? 0]);
  const { height = 380, ...rest } = layout;
  const plot = figure.querySelector(".plot");
  plot.style.height = `${height}px`;
  const traces = data.map(({ extends: key, ...trace }) => ({ ...common[key], ...trace }));
  await Plotly.newPlot(plot, traces, { template, ...rest }, config);
}

function isInView([figure]) {
  const { top, bottom } = figure.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

async function drawCharts(waiting) {
  for (const [figure, chart] of waiting) {
    figure.querySelector("select")?.addEventListener("change", () => draw(figure, chart));
  }
  // Let the text be painted, and the page count as loaded, before any chart takes its turn.
  await new Promise((resume) => addEventListener("load", () => setTimeout(resume)));
  while (waiting.length) {
    const [next] = waiting.splice(Math.max(waiting.findIndex(isInView), 0), 1);
    await draw(...next).catch(console.error);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "all";
}
