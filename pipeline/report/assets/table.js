// A table that sorts by the column whose heading's button is pressed.

/** Read a cell as shown: "1,250" and "12%" are numbers, and a word or a dash is below them all. */
function sortKey(cell) {
  const value = Number.parseFloat(cell.dataset.value ?? cell.textContent.replaceAll(",", ""));
  return Number.isNaN(value) ? -Number.MAX_VALUE : value;
}

/** Make a table sortable. Return a function that sorts it again after its cells have changed. */
export function sortable(table) {
  const headings = [...table.tHead.rows[0].cells];

  function sort() {
    const column = headings.findIndex((heading) => heading.hasAttribute("aria-sort"));
    if (column < 0) return;
    const sign = headings[column].getAttribute("aria-sort") === "ascending" ? 1 : -1;
    const rows = [...table.tBodies[0].rows].sort((first, second) => {
      const [a, b] = [first.cells[column], second.cells[column]];
      return sign * (sortKey(a) - sortKey(b) || a.textContent.localeCompare(b.textContent));
    });
    table.tBodies[0].append(...rows);
  }

  for (const heading of headings) {
    heading.querySelector("button")?.addEventListener("click", () => {
      const order = heading.getAttribute("aria-sort") === "descending" ? "ascending" : "descending";
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", order);
      sort();
    });
  }
  return sort;
}
