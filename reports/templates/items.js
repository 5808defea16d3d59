// The table of all items, with search, sorting and paging.
// Only one page of rows is ever in the document, which keeps a large catalogue quick.
const PAGE_SIZE = 50;
const element = (id) => document.getElementById(id);

// Each column is a pair of its name and its values.
const columns = JSON.parse(element("data").textContent);
const isText = columns.map(([, values]) => typeof values[0] === "string");
const textColumns = columns.filter((_, index) => isText[index]).map(([, values]) => values);
const sortedRows = columns[0][1].map((_, row) => row);
const searchable = sortedRows.map((row) => textColumns.map((values) => values[row]).join(" ").toLowerCase());
const collator = new Intl.Collator(undefined, { numeric: true });

let matchingRows = sortedRows;
let pageStart = 0;

function format(name, value) {
  if (value === null || typeof value === "string") return value ?? "";
  if (name === "fill rate") return `${(100 * value).toFixed(1)}%`;
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en", digits);
}

function drawPage() {
  const body = element("items").tBodies[0];
  body.replaceChildren();
  for (const row of matchingRows.slice(pageStart, pageStart + PAGE_SIZE)) {
    const line = body.insertRow();
    line.dataset.row = row;
    line.tabIndex = 0;
    columns.forEach(([name, values], index) => {
      const cell = line.insertCell();
      cell.textContent = format(name, values[row]);
      cell.className = isText[index] ? name.replaceAll(" ", "-") : "number";
    });
  }
  const pageEnd = Math.min(pageStart + PAGE_SIZE, matchingRows.length);
  element("count").textContent = `${Math.min(pageStart + 1, pageEnd)} to ${pageEnd} of ${matchingRows.length.toLocaleString("en")}`;
  element("previous").disabled = pageStart === 0;
  element("next").disabled = pageEnd === matchingRows.length;
}

function applySearch() {
  const words = element("search").value.toLowerCase().split(/\s+/);
  matchingRows = sortedRows.filter((row) => words.every((word) => searchable[row].includes(word)));
  pageStart = 0;
  drawPage();
}

function sortBy(index, heading) {
  const values = columns[index][1];
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  // Blanks go last in either direction.
  sortedRows.sort((a, b) => {
    if (values[a] === null || values[b] === null) return (values[a] === null) - (values[b] === null);
    return sign * (isText[index] ? collator.compare(values[a], values[b]) : values[a] - values[b]);
  });
  applySearch();
}

columns.forEach(([name], index) => {
  const heading = element("items").tHead.rows[0].appendChild(document.createElement("th"));
  const button = heading.appendChild(document.createElement("button"));
  button.textContent = name;
  button.onclick = () => sortBy(index, heading);
});
element("search").oninput = applySearch;
for (const [id, step] of [["previous", -PAGE_SIZE], ["next", PAGE_SIZE]]) {
  element(id).onclick = () => {
    pageStart += step;
    drawPage();
  };
}
drawPage();
