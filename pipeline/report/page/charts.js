// Charts, drawn when their section is opened. On a narrow screen, panels go one under another.

const PRINTED_WIDTH = 1030; // of A4 on its side, within the margins
const config = {
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  toImageButtonOptions: { scale: 2 },
};
const axisKey = (id) => id.replace(/^([xy])/, "$1axis");
const ENTITIES = { "&lt;": "<", "&gt;": ">", "&amp;": "&", "&#37;": "%" };
const plainText = (label) => label.replace(/<\/?b>/g, "").replace(/&[#\w]+;/g, (entity) => ENTITIES[entity] ?? entity).trim();

// Plotly's labels are escaped, so an entity counts as one character.
function shortLabel(text) {
  const characters = text.match(/&[#\w]+;|./gsu) ?? [];
  return characters.length > 16 ? `${characters.slice(0, 15).join("")}…` : text;
}

function narrowAxis({ anchor, matches, ticktext, ...axis }, rest) {
  return { ...axis, ...(ticktext ? { ticktext: ticktext.map(shortLabel) } : { nticks: 4 }), ...rest };
}

// Returns a figure for each panel. Its heading takes the titles, for which the plot has no room.
function stackedPanels({ data, layout }) {
  const panels = [...new Set(data.map((trace) => trace.xaxis ?? "x"))].sort(inOrder);
  const shared = Object.fromEntries(Object.entries(layout).filter(([key]) => !/^xaxis/.test(key)));
  return panels.map((panel) => {
    const traces = data.filter((trace) => (trace.xaxis ?? "x") === panel);
    const across = layout[axisKey(panel)] ?? {};
    const own = { ...shared, xaxis: narrowAxis(across, { domain: [0, 1] }) };
    const titles = [layout.legend?.title?.text];
    if (layout.xaxis2) {
      titles.unshift(layout.annotations?.[(panel.slice(1) || 1) - 1]?.text);
      const shapes = (layout.shapes ?? []).filter((shape) => [panel, "paper"].includes(shape.xref ?? "x"));
      own.shapes = shapes.map((shape) => (shape.xref === panel ? { ...shape, xref: "x" } : shape));
      Object.assign(own, { yaxis: layout[axisKey(traces[0].yaxis ?? "y")], annotations: [] });
      delete own.yaxis2;
      traces.forEach((trace) => delete trace.yaxis);
    } else if (across.anchor) own.xaxis.anchor = across.anchor;
    own.yaxis = narrowAxis(own.yaxis ?? {});

    const named = new Set();
    let below = 0;
    for (const trace of traces) {
      delete trace.xaxis;
      delete trace.texttemplate;
      if (trace.mode === "markers+text" && trace.x.length > 30) trace.mode = "markers";
      if (trace.legendgroup) trace.showlegend = !named.has(trace.legendgroup);
      if (trace.name && trace.showlegend !== false && layout.showlegend !== false) named.add(trace.legendgroup ?? trace.name);
      const scale = trace.colorbar ?? trace.marker?.colorbar;
      if (!scale) continue;
      titles.push(scale.title.text);
      Object.assign(scale, { orientation: "h", x: 0.5, y: 0, yref: "container", yanchor: "bottom", len: 1, nticks: 4, title: {} });
      below = 50;
    }
    const namesInARow = [...named].some((name) => name.length > 10) ? 1 : 2;
    const above = 20 * Math.ceil(named.size / namesInARow);
    own.legend = { x: 0, xref: "container" };
    own.margin = { l: 4, r: 12, t: 8, b: 10 };
    own.height = (layout.yaxis?.visible === false ? 380 : Math.max((layout.height ?? 380) - 40, 200)) + above + below;
    return { data: traces, layout: own, heading: titles.filter(Boolean).map(plainText).join(", ") };
  });
}

async function draw(figure, { views, common }, template, width) {
  const view = views[figure.querySelector("select")?.selectedIndex ?? 0];
  const data = view.data.map(({ extends: key, ...trace }) => ({ ...common[key], ...trace }));
  const whole = structuredClone({ data, layout: view.layout });
  const isNarrow = width < NARROW;
  // A swipe must scroll the page, so zooming by touch waits for its button.
  const dragmode = isNarrow || matchMedia("(pointer: coarse)").matches ? false : "zoom";
  const plot = figure.querySelector(".plot");
  plot.querySelectorAll(".js-plotly-plot").forEach((old) => Plotly.purge(old));
  plot.replaceChildren();
  plot.style.minHeight = "";
  figure.dataset.width = width;
  const drawn = (isNarrow ? stackedPanels(whole) : [whole]).map(({ data, layout, heading }) => {
    if (heading) plot.append(make("h4", {}, heading));
    const sized = { template, height: 380, dragmode, ...layout, width };
    return Plotly.newPlot(plot.appendChild(make("div")), data, sized, { ...config, ...(isNarrow && { displayModeBar: false }) });
  });
  await Promise.all(drawn);
}

function startCharts(charts, template) {
  const width = () => Math.max(Math.floor(document.querySelector("main > section").clientWidth), 260);
  const isStale = ([figure]) => !figure.closest("details:not([open])") && +figure.dataset.width !== width();
  let isDrawing = false;
  let isPrinting = false;

  // One chart at a time, so that the page answers meanwhile.
  async function drawOpened() {
    if (isDrawing) return;
    isDrawing = true;
    delete document.body.dataset.drawn;
    for (let next; !isPrinting && (next = charts.find(isStale)); ) {
      await draw(...next, template, width()).catch(console.error);
      await new Promise((resume) => setTimeout(resume));
    }
    isDrawing = false;
    document.body.dataset.drawn = "all";
  }

  for (const [figure, chart] of charts) {
    figure.querySelector("select")?.addEventListener("change", () => draw(figure, chart, template, width()));
  }
  addEventListener("toggle", drawOpened, true);
  addEventListener("resize", drawOpened);
  addEventListener("beforeprint", () => {
    isPrinting = true;
    for (const next of charts) draw(...next, template, PRINTED_WIDTH);
  });
  addEventListener("afterprint", () => {
    isPrinting = false;
    drawOpened();
  });
  drawOpened();
}
