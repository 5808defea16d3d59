// One item's history, forecast and stock, drawn when its row is clicked.
const outlooks = JSON.parse(element("outlooks").textContent);
const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [720, 210, 56, 34, 24];

function shape(parent, kind, attributes, text = "") {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", kind));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

function ticks(low, high) {
  const rough = (high - low) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((size) => size * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step + 0);
}

// Each series is a class name, a label and its points.
function chart(title, series) {
  const svg = shape(element("drawings"), "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title });
  const points = series.flatMap(([, , part]) => part);
  const [xs, ys] = [0, 1].map((axis) => [0, 1, ...points.map((point) => point[axis])]);
  const [left, right, low, high] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  const x = (time) => LEFT + ((time - left) / (right - left)) * (WIDTH - LEFT - 16);
  const y = (units) => HEIGHT - BOTTOM - ((units - low) / (high - low)) * (HEIGHT - TOP - BOTTOM);
  shape(svg, "text", { x: 0, y: 16, class: "title" }, title);
  for (const units of ticks(low, high)) {
    shape(svg, "line", { x1: LEFT, x2: x(right), y1: y(units), y2: y(units), class: units ? "grid" : "zero" });
    shape(svg, "text", { x: LEFT - 6, y: y(units) + 4, "text-anchor": "end" }, format("", units));
  }
  for (const time of ticks(left, right).filter(Number.isInteger)) {
    shape(svg, "text", { x: x(time), y: HEIGHT - 6, "text-anchor": "middle" }, time ? format("", time) : "today");
  }
  let end = WIDTH;
  for (const [name, label, part] of series.filter(([, , part]) => part.length)) {
    if (name === "history" || name === "empty") {
      for (const [time, units] of part) {
        const top = name === "empty" ? y(high) : y(units);
        shape(svg, "rect", { x: x(time), y: top, width: 0.85 * (x(1) - x(0)), height: y(0) - top, class: name });
      }
    } else {
      shape(svg, "polyline", { points: part.map(([time, units]) => `${x(time)},${y(units)}`).join(" "), class: name });
    }
    shape(svg, "text", { x: end, y: 16, "text-anchor": "end" }, label);
    end -= 6.2 * label.length + 30;
    shape(svg, "rect", { x: end + 14, y: 8, width: 10, height: 8, class: name });
  }
}

function showItem(row) {
  const cell = Object.fromEntries(columns.map(([name, values]) => [name, values[row]]));
  const levels = `At or below ${format("", cell["reorder point"] ?? null)}, order up to ${format("", cell["order up to"] ?? null)}.`;
  const reason = cell.reason ?? (cell["order up to"] === null ? "It is not stocked." : levels);
  element("name").textContent = cell.location ? `${cell.item} at ${cell.location}` : cell.item;
  element("reason").textContent = cell.note ? `${reason} Note: ${cell.note}.` : reason;
  element("drawings").replaceChildren();
  const drawn = outlooks.rows[row];
  if (drawn) {
    const steps = (values) => values.flatMap((units, time) => [[time, units], [time + 1, units]]);
    const past = drawn.history.map((units, index) => [index - drawn.history.length, units]);
    const path = (values = []) => values.map((units, index) => [Math.floor(index / 2), units]);
    chart(`Demand by ${outlooks.period}`, [
      ["band", "4 in 5 fall here", [...steps(drawn.high), ...steps(drawn.low).reverse()]],
      ["with", "forecast", steps(drawn.mean)],
      ["empty", "not counted", past.filter(([, units]) => units === null)],
      ["history", "sold", past.filter(([, units]) => units !== null)],
    ]);
    chart(drawn.without ? "Stock to come, with no later order" : "Stock, if demand is as forecast", [
      ["without", "without this order", path(drawn.without)],
      ["with", drawn.without ? "with it" : "from the max", path(drawn.with)],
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
