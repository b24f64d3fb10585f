// One search box for every user, bus, branch and zone. Each one's view is its rows of all the tables.

const MOST_SUGGESTIONS = 12;
const known = { user: new Set(), bus: new Set(), branch: new Set(), zone: new Set() };
const isKnown = (kind, name) => known[kind].has(name);
const addressOf = (kind, name) => `#${kind}=${encodeURIComponent(name)}`;

// Returns the columns by which a table's rows belong to a user, a bus, a branch or a zone.
const subjectsOf = (table, kind) =>
  table.columns.filter((column) => column.kind === kind && column.is_subject && (table.about || kind) === kind);

// `said` holds the facts that the view has already given.
function viewOf(table, kind, name, said) {
  const subjects = subjectsOf(table, kind);
  const rows = subjects[0]?.values.flatMap((_, row) => (subjects.some((c) => c.values[row] === name) ? [row] : []));
  if (!rows?.length) return [];
  const isBlank = ({ values }) => rows.every((row) => values[row] === "" || values[row] === null);
  const columns = table.columns.filter((column) => (subjects.length > 1 || column !== subjects[0]) && !isBlank(column));
  const heading = make("div", { className: "heading" }, make("h3", {}, table.title));
  const figure = make("figure", { className: "table" }, heading);
  if (!columns.length) return [];
  if (table.about) figure.append(make("figcaption", {}, table.caption));
  if (rows.length > 1 || subjects[0] !== table.columns[0] || table.about) {
    fillTable(figure, { ...table, shown: table.about ? table.shown : 10 }, rows, columns);
    return [figure];
  }
  const isNew = ({ title, values, numeric }) => numeric || said.size < said.add(`${title}=${values[rows[0]]}`).size;
  const facts = columns.filter(isNew).map((column) =>
    make("div", {}, make("dt", {}, column.title), make("dd", {}, cellContent(column, rows[0]), " ", make("small", {}, column.unit))),
  );
  figure.append(make("dl", { className: "facts" }, ...facts));
  return [figure];
}

function showSubject({ tables, explain }) {
  const view = document.getElementById("view");
  const [, kind, encoded] = location.hash.match(/^#(user|bus|branch|zone)=(.*)$/) ?? [];
  const name = kind && new URLSearchParams(`name=${encoded}`).get("name");
  view.hidden = !(kind && isKnown(kind, name));
  if (view.hidden) return;
  view.querySelector("h2").textContent = `${kind[0].toUpperCase()}${kind.slice(1)} ${name}`;
  const said = new Set();
  const figures = tables.flatMap((table) => viewOf(table, kind, name, said));
  view.querySelector(".figures").replaceChildren(...figures);
  const command = view.querySelector(".command");
  command.hidden = !(explain?.[kind] ?? false);
  if (!command.hidden) {
    const id = explain.ids[name] ?? name;
    const quoted = /^[\w./:+@][\w./:+@-]*$/.test(id) ? id : `-- '${id.replaceAll("'", "'\\''")}'`;
    command.replaceChildren(`${explain[kind]} `, make("code", {}, `gridtoll explain DIR ${quoted}`), ", where DIR is this report's folder.");
  }
  view.scrollIntoView();
}

function collectNames(tables) {
  for (const table of tables) {
    for (const kind in known) {
      for (const { values } of subjectsOf(table, kind)) values.forEach((name) => known[kind].add(name));
    }
  }
  Object.values(known).forEach((names) => names.delete(""));
}

function startLookup(lookup) {
  const form = document.getElementById("lookup");
  const [box, list] = [form.querySelector("input"), form.querySelector("ul")];
  const subjects = Object.entries(known).flatMap(([kind, names]) => [...names].map((name) => [name, kind]));
  form.hidden = !subjects.length;

  box.addEventListener("input", () => {
    const found = box.value.trim() ? matching(subjects, ([name, kind]) => [name, `${kind} ${name}`], box.value) : [];
    const items = found
      .slice(0, MOST_SUGGESTIONS)
      .map(([name, kind]) => make("li", {}, make("a", { href: addressOf(kind, name) }, name, " ", make("small", {}, kind))));
    if (found.length > items.length) items.push(make("li", {}, `${count(found.length - items.length)} more match. Keep typing.`));
    if (box.value.trim() && !found.length) items.push(make("li", {}, "No user, bus, branch or zone has that name."));
    list.replaceChildren(...items);
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    list.querySelector("a")?.click();
  });
  form.addEventListener("keydown", (event) => {
    const stops = [box, ...list.querySelectorAll("a")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) event.preventDefault();
    if (step) stops[stops.indexOf(document.activeElement) + step]?.focus();
    if (event.key === "Escape") list.replaceChildren();
  });
  addEventListener("click", (event) => event.target !== box && setTimeout(() => list.replaceChildren()));
  addEventListener("hashchange", () => showSubject(lookup));
  showSubject(lookup);
}
