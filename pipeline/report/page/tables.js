// Tables that sort and filter. Cells are set as text, never as markup.

// Formats are slow to make, so each is made once.
const withDecimals = [0, 1, 2, 3, 4, 5, 6].map(
  (count) => new Intl.NumberFormat("en", { minimumFractionDigits: count, maximumFractionDigits: count }),
);
const twoDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });

// One number of decimals for a whole column, so that its digits line up.
function numberFormat(values) {
  const top = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const whole = values.every((value) => value === null || Number.isInteger(value));
  const decimals = whole || top >= 1000 ? 0 : Math.min(top >= 10 ? 1 : 2 - Math.floor(Math.log10(top)), 6);
  const format = withDecimals[decimals];
  return (value) => {
    if (value === null) return "–";
    const size = Math.abs(value);
    if (size < 1e-4) return format.format(0);
    return (size < 10 ** -decimals ? twoDigits : format).format(value); // never a false zero
  };
}

function fillTable(figure, { columns, shown }) {
  const formats = columns.map((column) => (column.numeric ? numberFormat(column.values) : String));
  const headings = [...figure.querySelectorAll("th")];
  const filter = figure.querySelector("input");
  const more = figure.querySelector(".more");
  const order = columns[0].values.map((_, row) => row);
  const texts = columns.filter((column) => !column.numeric);
  const searched = texts.length ? texts : columns;

  function show() {
    const words = (filter?.value ?? "").toLowerCase().split(/\s+/).filter(Boolean);
    const has = (row, word) => searched.some((c) => String(c.values[row]).toLowerCase().includes(word));
    const rows = order.filter((row) => words.every((word) => has(row, word)));
    const body = figure.querySelector("tbody");
    body.replaceChildren();
    for (const row of rows.slice(0, shown)) {
      const line = body.insertRow();
      columns.forEach((column, c) => {
        const cell = line.insertCell();
        cell.textContent = formats[c](column.values[row]);
        cell.classList.toggle("number", column.numeric);
      });
    }
    more.hidden = rows.length <= shown;
    const count = `${body.rows.length.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows.`;
    figure.querySelector(".count").textContent = !rows.length ? "No row matches." : more.hidden ? "" : count;
  }

  function sortBy(heading, { numeric, values }) {
    const before = heading.getAttribute("aria-sort");
    const sign = (before ? before === "ascending" : numeric) ? -1 : 1;
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const isEmpty = (row) => values[row] === null || values[row] === "";
    const compare = numeric ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
    order.sort((a, b) => isEmpty(a) - isEmpty(b) || sign * compare(values[a], values[b]));
    show();
  }

  headings.forEach((heading, c) => {
    heading.classList.toggle("number", columns[c].numeric);
    heading.addEventListener("click", () => sortBy(heading, columns[c]));
  });
  filter?.addEventListener("input", show);
  more.addEventListener("click", () => {
    shown *= 5;
    show();
  });
  show();
}
