// Tables that sort and filter, and draw only the rows in view. Cells are set as text, never as markup.

const NARROW = 700; // pixels
const MOST_ROWS_AT_ONCE = 500;
const MOST_PRINTED_ROWS = 200;
const count = (number) => number.toLocaleString("en");

// Formats are slow to make, so each is made once.
const withDecimals = Array.from(
  { length: 10 },
  (_, decimals) => new Intl.NumberFormat("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals }),
);
const inOrder = new Intl.Collator("en", { numeric: true }).compare;
const decimalsForThreeDigits = (size) => Math.min(Math.max(2 - Math.floor(Math.log10(size)), 0), 9);

// A column's usual value sets its decimals, so that digits line up. A smaller value gets more.
function numberFormat(values) {
  const sizes = Float64Array.from(values, Math.abs).filter(Boolean).sort();
  const isWhole = sizes.every(Number.isInteger);
  const usual = isWhole ? 0 : Math.min(decimalsForThreeDigits(sizes[sizes.length >> 1]), 3);
  return (value) => {
    if (value === null) return "–";
    if (Math.abs(value) < 1e-6) return "0";
    const decimals = isWhole || Math.abs(value) >= 1e4 ? 0 : Math.max(usual, decimalsForThreeDigits(Math.abs(value)));
    return withDecimals[decimals].format(value);
  };
}

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// Returns a cell's content. The name of a user, bus, branch or zone links to its own view.
function cellContent(column, row) {
  const value = column.values[row];
  if (column.numeric) return (column.format ??= numberFormat(column.values))(value);
  return column.kind && isKnown(column.kind, value) ? make("a", { href: addressOf(column.kind, value) }, value) : value;
}

// Scores some texts against a search: 0 for a whole id or name, then 1 for the start of one, then 2.
function closeness(texts, query) {
  const words = query.split(/\s+/);
  if (!words.every((word) => texts.some((text) => text.includes(word)))) return null;
  const names = texts.flatMap((text) => [text, ...(text.match(/^(.*?) \((.*)\)$/)?.slice(1) ?? [])]);
  return names.includes(query) ? 0 : names.some((name) => name.startsWith(query)) ? 1 : 2;
}

// Returns the items that match a search, closest first. Equally close items keep their order.
function matching(items, textsOf, search) {
  const query = search.trim().toLowerCase();
  if (!query) return items;
  const found = Array.from({ length: 6 }, () => []);
  for (const item of items) {
    const texts = textsOf(item).map((text) => String(text).toLowerCase());
    const score = closeness(texts, query);
    // An item's own name, which comes first, counts before a name that it refers to.
    if (score !== null) found[2 * score + (closeness(texts.slice(0, 1), query) !== score)].push(item);
  }
  return found.flat();
}

// Fills a figure with a table, or with some of its rows and columns.
function fillTable(figure, table, order = table.columns[0].values.map((_, row) => row), columns = table.columns) {
  figure.append(document.getElementById("table").content.cloneNode(true));
  const [filter, more, body] = ["input", ".more", "tbody"].map((selector) => figure.querySelector(selector));
  const texts = columns.filter((column) => !column.numeric);
  const searched = texts.length ? texts : columns;
  const file = table.file && `tables/${table.file}.csv`;
  let shown = innerWidth < NARROW && !table.about ? Math.min(table.shown, 5) : table.shown;
  let sortedBy = "";

  function show(most = shown) {
    const rows = matching(order, (row) => searched.map((column) => column.values[row]), filter.value);
    body.replaceChildren();
    for (const row of rows.slice(0, most)) {
      const line = body.insertRow();
      for (const column of columns) {
        const cell = line.appendChild(make("td", { className: column.numeric ? "number" : "" }, cellContent(column, row)));
        cell.dataset.label = column.unit ? `${column.title}, ${column.unit}` : column.title;
      }
    }
    more.hidden = rows.length <= most;
    const notes = [
      !rows.length ? "No row matches." : more.hidden ? "" : `The first ${count(most)} of ${count(rows.length)} rows.`,
      filter.value.trim() && `Filtered by “${filter.value.trim()}”, from ${count(order.length)} rows.`,
      sortedBy,
    ];
    figure.querySelector(".count").textContent = notes.filter(Boolean).join(" ");
  }

  function sortBy(heading, { title, numeric, values }) {
    const before = heading.getAttribute("aria-sort");
    const sign = (before ? before === "ascending" : numeric) ? -1 : 1;
    figure.querySelectorAll("th").forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    sortedBy = `Sorted by ${title}, ${sign > 0 ? "rising" : "falling"}.`;
    const isEmpty = (row) => values[row] === null || values[row] === "";
    const compare = numeric ? (a, b) => a - b : inOrder;
    order.sort((a, b) => isEmpty(a) - isEmpty(b) || sign * compare(values[a], values[b]));
    show();
  }

  for (const column of columns) {
    const properties = { scope: "col", className: column.numeric ? "number" : "" };
    const heading = make("th", properties, make("button", {}, column.title), make("small", {}, column.unit));
    heading.dataset.title = column.title;
    heading.addEventListener("click", () => sortBy(heading, column));
    figure.querySelector("thead tr").append(heading);
  }
  if (file) figure.querySelector(".foot").append("In full: ", make("a", { href: file }, file));
  figure.querySelector(".heading").append(filter);
  filter.hidden = order.length <= shown;
  filter.addEventListener("input", () => show());
  more.addEventListener("click", () => show((shown += Math.min(4 * shown, MOST_ROWS_AT_ONCE))));
  figure.refill = (isPrinted) => show(isPrinted ? Math.max(shown, MOST_PRINTED_ROWS) : shown);
  show();
}
