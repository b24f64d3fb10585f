// Unpacks the page's data and starts its parts. The text and the tables do not wait for plotly.

async function unpacked(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// On paper every section is open, and each table has as many rows as it can.
function preparePrinting(sections) {
  const refill = (isPrinted) => document.querySelectorAll("figure.table").forEach((figure) => figure.refill?.(isPrinted));
  let closed = [];
  addEventListener("beforeprint", () => {
    closed = [...closed, ...sections.filter((section) => !section.open)];
    closed.forEach((section) => (section.open = true));
    refill(true);
  });
  addEventListener("afterprint", () => {
    closed.splice(0).forEach((section) => (section.open = false));
    refill(false);
  });
}

function prepareFolds(sections) {
  const openLinked = () => sections.filter((section) => `#${section.id}` === location.hash).forEach((section) => (section.open = true));
  addEventListener("hashchange", openLinked);
  openLinked();
  document.getElementById("unfold").addEventListener("click", () => {
    const open = sections.some((section) => !section.open);
    sections.forEach((section) => (section.open = open));
  });
}

(async () => {
  const loaded = new Promise((resume) => addEventListener("load", () => setTimeout(resume)));
  const sections = [...document.querySelectorAll("main > details")];
  prepareFolds(sections);
  preparePrinting(sections);
  const { tables, charts, details, explain, template } = await unpacked(document.getElementById("data").textContent);
  const paired = (kind, contents) => [...document.querySelectorAll(`main figure.${kind}`)].map((figure, i) => [figure, contents[i]]);
  // The long lists behind a charge come from no table's file, and go last.
  const inLookup = [...details.filter((table) => table.file), ...tables, ...details.filter((table) => !table.file)];
  collectNames(inLookup);
  for (const [figure, table] of paired("table", tables)) fillTable(figure, table);
  startLookup({ tables: inLookup, explain });
  await loaded;
  startCharts(paired("chart", charts), template);
})();
