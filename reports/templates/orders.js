// The order report's own parts: the sums in its sections, and a search at its top.
for (const cell of document.querySelectorAll("#overview td.reason")) showReason(cell, cell.textContent);

// While there is a query, the matches among all items stand right under the box.
element("find").oninput = () => {
  const query = element("find").value;
  for (const part of document.querySelectorAll("#overview, #notes, #all > h2, #search")) part.hidden = Boolean(query.trim());
  element("search").value = query;
  applySearch();
};
