// Only one page of rows is ever in the document, which keeps a large catalogue quick.
const PAGE = 50;
const element = (id) => document.getElementById(id);
const columns = JSON.parse(element("data").textContent);
const isText = columns.map(([, values]) => typeof values[0] === "string");
const texts = columns.filter((_, index) => isText[index]).map(([, values]) => values);
const order = columns[0][1].map((_, row) => row);
const searchable = order.map((row) => texts.map((values) => values[row]).join(" ").toLowerCase());
const collator = new Intl.Collator(undefined, { numeric: true });
let shown = order;
let first = 0;

function format(name, value) {
  if (value === null || typeof value === "string") return value ?? "";
  if (name === "fill rate") return `${(100 * value).toFixed(1)}%`;
  return value.toLocaleString("en", Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 });
}

function draw() {
  const body = element("items").tBodies[0];
  body.replaceChildren();
  for (const row of shown.slice(first, first + PAGE)) {
    const line = body.insertRow();
    line.dataset.row = row;
    line.tabIndex = 0;
    columns.forEach(([name, values], index) => {
      const cell = line.insertCell();
      cell.textContent = format(name, values[row]);
      cell.className = isText[index] ? name.replace(" ", "-") : "number";
    });
  }
  const last = Math.min(first + PAGE, shown.length);
  element("count").textContent = `${Math.min(first + 1, last)} to ${last} of ${shown.length.toLocaleString("en")}`;
  element("previous").disabled = first === 0;
  element("next").disabled = last === shown.length;
}

function filter() {
  const wanted = element("search").value.trim().toLowerCase();
  shown = order.filter((row) => searchable[row].includes(wanted));
  first = 0;
  draw();
}

function sortBy(index, heading) {
  const values = columns[index][1];
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  // Blanks go last in either direction.
  order.sort((a, b) => {
    if (values[a] === null || values[b] === null) return (values[a] === null) - (values[b] === null);
    return sign * (isText[index] ? collator.compare(values[a], values[b]) : values[a] - values[b]);
  });
  filter();
}

columns.forEach(([name], index) => {
  const heading = element("items").tHead.rows[0].appendChild(document.createElement("th"));
  const button = heading.appendChild(document.createElement("button"));
  button.textContent = name;
  button.onclick = () => sortBy(index, heading);
});
element("search").oninput = filter;
for (const [id, step] of [["previous", -PAGE], ["next", PAGE]]) {
  element(id).onclick = () => {
    first += step;
    draw();
  };
}
draw();
