// Set out the sum in an order's reason in columns: a sign, an amount and its cause on each line, and then the total.
// planning/ordering/reasons.py writes such a sum as "Order 80 = 60 needed + 20 for its pack."
const BEFORE_OWN_ORDER = / (?=For this item alone: |Without the override: )/;
const AMOUNT = String.raw`\d[\d,]*(?:\.\d+)?`;
const SUM = new RegExp(String.raw`^(.*?)((?:Order|Ask for) (${AMOUNT})(?: from .*?)?) = (${AMOUNT} .*)$`, "s");
const NEXT_TERM = new RegExp(String.raw` (?=[+-] ${AMOUNT} )`);
const TERM = new RegExp(String.raw`^(?:([+-]) )?(${AMOUNT}) (.*)$`, "s");

function addText(parent, tag, text) {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

// Return the parts of a text that has a sum, or null. A supplier's name may look like a term, so the sum must add up.
function parseSum(text, endsAtFirstStop) {
  const match = SUM.exec(text);
  if (!match) return null;
  const [, before, result, total, rest] = match;
  const end = endsAtFirstStop ? `${rest} `.indexOf(". ") : rest.length - 1;
  const terms = rest.slice(0, end).split(NEXT_TERM).map((term) => TERM.exec(term)?.slice(1));
  if (end < 0 || !terms.every(Boolean)) return null;

  const value = (amount) => Number(amount.replaceAll(",", ""));
  const sum = terms.reduce((partial, [sign, amount]) => partial + (sign === "-" ? -1 : 1) * value(amount), 0);
  return Math.abs(sum - value(total)) < 0.05 ? { before, result, total, terms, after: rest.slice(end + 1) } : null;
}

function showReason(parent, reason) {
  parent.replaceChildren();
  const parts = reason.split(BEFORE_OWN_ORDER);
  parts.forEach((part, index) => {
    // Only the item's own order is followed by further sentences, and only the part before it can name a supplier.
    const sum = parseSum(part, index === parts.length - 1);
    if (!sum) return addText(parent, "p", part);

    if (sum.before) addText(parent, "p", sum.before);
    const table = addText(parent, "table", "");
    table.className = "sum";
    // After a change or an override, the item's own order is only what it would have been.
    const verb = index ? "it would" : "to";
    const result = `${verb} ${sum.result.replace(` ${sum.total}`, "").replace(/^./, (letter) => letter.toLowerCase())}`;
    for (const [sign, amount, cause] of [...sum.terms, ["=", sum.total, result]]) {
      const line = table.insertRow();
      for (const text of [sign === "-" ? "−" : (sign ?? ""), amount, cause]) addText(line, "td", text);
    }
    if (sum.after) addText(parent, "p", sum.after);
  });
}
