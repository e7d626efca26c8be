// Long tables sort by any column, and filter by any text. Without this they are whole, and still.
const LONG = 12, MOST_PRINTED = 60;

function numberIn(text) {
  const plain = text.replace(/[,%<>]| bp/g, "").replace("inf", "Infinity");
  const nudge = text.startsWith("<") ? 0.999 : text.startsWith(">") ? 1.0001 : 1;
  return nudge * Number(plain);
}

function sortBy(table, header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const each of header.parentNode.cells) each.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const compare = header.style.textAlign === "right"
    ? (a, b) => numberIn(a) - numberIn(b) || 0
    : new Intl.Collator("en", { numeric: true }).compare;
  const rows = [...table.tBodies[0].rows].map((row) => [row.cells[header.cellIndex].textContent, row]);
  rows.sort(([a], [b]) => (a && b ? sign * compare(a, b) : !a - !b)); // blanks go last
  table.tBodies[0].append(...rows.map(([, row]) => row));
}

function add(parent, tag, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

for (const table of document.querySelectorAll("table")) {
  const rows = [...table.tBodies[0].rows];
  if (rows.length <= LONG || table.tFoot) continue;
  const box = table.parentNode, bar = document.createElement("div");
  box.classList.add("long");
  bar.className = "bar";
  box.before(bar);
  if (table.caption) add(bar, "strong", { textContent: table.caption.textContent });
  const filter = add(bar, "input", { type: "search", placeholder: "Filter", ariaLabel: "Filter rows" });
  const count = add(bar, "output"), printed = add(bar, "span", { className: "printed" });
  filter.oninput = () => {
    const wanted = filter.value.toLowerCase().split(/\s+/);
    for (const row of rows) {
      const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
      row.hidden = !wanted.every((word) => text.includes(word));
    }
    const kept = rows.filter((row) => !row.hidden).length;
    count.textContent = kept < rows.length ? `${kept} of ${rows.length} rows match “${filter.value}”` : `${kept} rows`;
    printed.textContent = kept > MOST_PRINTED ? `The first ${MOST_PRINTED} are printed.` : "";
  };
  filter.oninput();
  for (const header of table.tHead.rows[0].cells) {
    const label = header.textContent;
    header.replaceChildren();
    add(header, "button", { textContent: label, title: "Sort", onclick: () => sortBy(table, header) });
  }
}
