// The dialog that opens when an item's row is clicked, with charts of its demand and projected stock.
// reports/item_series.py describes the series, items.js defines `element`, `columns` and `format`, and
// reason.js sets out the reason.
const itemSeries = JSON.parse(element("item_series").textContent);

// A chart's size and margins, in SVG units.
const WIDTH = 720;
const HEIGHT = 210;
const LEFT = 56;
const RIGHT = 16;
const TOP = 34;
const BOTTOM = 24;

function addSvg(parent, kind, attributes, text = "") {
  const node = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", kind));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

// Return a few tick positions between low and high, spaced by 1, 2 or 5 times a power of ten.
function ticks(low, high) {
  const roughStep = (high - low) / 4;
  const power = 10 ** Math.floor(Math.log10(roughStep));
  const step = power * [1, 2, 5, 10].find((size) => size * power >= roughStep);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step + 0);
}

// Add a chart to the dialog. Each series is a CSS class, a label and a list of [time, units] points.
function chart(title, series) {
  const svg = addSvg(element("drawings"), "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title });
  const points = series.flatMap(([, , part]) => part);
  // Both axes include 0 and 1, so that neither has zero length.
  const times = [0, 1, ...points.map(([time]) => time)];
  const amounts = [0, 1, ...points.map(([, units]) => units)];
  const left = Math.min(...times);
  const right = Math.max(...times);
  const low = Math.min(...amounts);
  const high = Math.max(...amounts);
  const x = (time) => LEFT + ((time - left) / (right - left)) * (WIDTH - LEFT - RIGHT);
  const y = (units) => HEIGHT - BOTTOM - ((units - low) / (high - low)) * (HEIGHT - TOP - BOTTOM);

  addSvg(svg, "text", { x: 0, y: 16, class: "title" }, title);
  for (const units of ticks(low, high)) {
    addSvg(svg, "line", { x1: LEFT, x2: x(right), y1: y(units), y2: y(units), class: units ? "grid" : "zero" });
    addSvg(svg, "text", { x: LEFT - 6, y: y(units) + 4, "text-anchor": "end" }, format("", units));
  }
  for (const time of ticks(left, right).filter(Number.isInteger)) {
    addSvg(svg, "text", { x: x(time), y: HEIGHT - 6, "text-anchor": "middle" }, time ? format("", time) : "today");
  }

  // Draw each series, and its entry in a legend that grows from right to left.
  let legendX = WIDTH;
  for (const [name, label, part] of series) {
    if (!part.length) continue;
    if (name === "history" || name === "empty") {
      for (const [time, units] of part) {
        const top = name === "empty" ? y(high) : y(units);
        addSvg(svg, "rect", { x: x(time), y: top, width: 0.85 * (x(1) - x(0)), height: y(0) - top, class: name });
      }
    } else {
      addSvg(svg, "polyline", { points: part.map(([time, units]) => `${x(time)},${y(units)}`).join(" "), class: name });
    }
    addSvg(svg, "text", { x: legendX, y: 16, "text-anchor": "end" }, label);
    legendX -= 6.2 * label.length + 30;
    addSvg(svg, "rect", { x: legendX + 14, y: 8, width: 10, height: 8, class: name });
  }
}

function showItem(row) {
  const cell = Object.fromEntries(columns.map(([name, values]) => [name, values[row]]));
  const reorderPoint = format("", cell["reorder point"] ?? null);
  const orderUpTo = format("", cell["order up to"] ?? null);
  const levels = `At or below ${reorderPoint}, order up to ${orderUpTo}.`;
  const reason = cell.reason ?? (cell["order up to"] === null ? "It is not stocked." : levels);
  const name = cell.location ? `${cell.item} at ${cell.location}` : cell.item;
  element("name").textContent = cell.description ? `${name}: ${cell.description}` : name;
  showReason(element("reason"), reason);
  if (cell.note) addText(element("reason"), "p", `Note: ${cell.note}.`);

  element("drawings").replaceChildren();
  const item = itemSeries.rows[row];
  if (item) {
    const steps = (values) => values.flatMap((units, time) => [[time, units], [time + 1, units]]);
    const past = item.history.map((units, index) => [index - item.history.length, units]);
    // A stock series has two values at each time: before and after the deliveries.
    const path = (values = []) => values.map((units, index) => [Math.floor(index / 2), units]);
    chart(`Demand by ${itemSeries.period}`, [
      ["band", "4 in 5 fall here", [...steps(item.high), ...steps(item.low).reverse()]],
      ["with", "forecast", steps(item.mean)],
      ["empty", "not counted", past.filter(([, units]) => units === null)],
      ["history", "sold", past.filter(([, units]) => units !== null)],
    ]);
    chart(item.without ? `Stock by ${itemSeries.period}, with no later order` : "Stock, if demand is as forecast", [
      ["without", "without it", path(item.without)],
      ["with", item.without ? "with this order" : "from the max", path(item.with)],
    ]);
  } else if (cell.status !== "not-planned") {
    element("drawings").textContent = "Only the items that matter most are drawn, to keep this page small.";
  }
  element("item").showModal();
}

for (const kind of ["click", "keyup"]) {
  document.addEventListener(kind, (event) => {
    const line = event.target.closest("tr[data-row]");
    if (line && (kind === "click" || event.key === "Enter")) showItem(Number(line.dataset.row));
  });
}
