// Picking a beam on the map, in the tree or in the table marks it in all three.

/** Write 1, 2, 3, 4, 7 as "1–4, 7". */
function listed(beams) {
  const runs = [];
  for (const beam of beams) {
    if (runs.at(-1)?.at(-1) === beam - 1) runs.at(-1).push(beam);
    else runs.push([beam]);
  }
  const parts = runs.map((run) => (run.length > 2 ? `${run[0]}–${run.at(-1)}` : run.join(", ")));
  return parts.join(", ") || "no other beam";
}

/** Return a function that refreshes the panel, which shows `fallback` while nothing is picked. */
export function createPicking(root, { parents, patterns }) {
  const beams = [...parents.keys()];
  const nodes = [...root.querySelectorAll(".node")];
  const part = (id) => document.getElementById(id);
  const descends = (beam, from) => beam >= 0 && (beam === from || descends(parents[beam], from));
  const takeTurns = (a, b) => a !== b && (descends(a, b) || descends(b, a));
  let picked = null;
  let fallback = 0;

  function showDetail() {
    const beam = picked ?? fallback;
    const row = root.querySelector(`tr[data-beam="${beam}"]`);
    part("detail-name").textContent = `Beam ${beam}`;
    part("detail-hint").textContent =
      picked === null && beams.length > 1 ? "· pick any on the map or the tree" : "";
    part("detail").querySelector(".swatch").style.background =
      row.querySelector(".swatch").style.background;
    for (const figure of part("detail").querySelectorAll("[data-column]")) {
      const cell = row.querySelector(`[data-column="${figure.dataset.column}"]`);
      figure.textContent = cell.textContent;
      figure.className = cell.className;
    }
    part("together").textContent = listed(
      beams.filter((other) => other !== beam && !takeTurns(beam, other)),
    );
    part("apart").textContent = listed(beams.filter((other) => takeTurns(beam, other)));
    part("horizontal").setAttribute("d", patterns[beam][0]);
    part("vertical").setAttribute("d", patterns[beam][1]);
  }

  function pick(beam) {
    picked = beam === picked ? null : beam;
    root.classList.toggle("picking", picked !== null);
    for (const element of root.querySelectorAll("[data-beam], [data-line]")) {
      const other = Number(element.dataset.beam ?? element.dataset.line);
      element.classList.toggle("picked", other === picked);
      element.classList.toggle("apart", picked !== null && takeTurns(picked, other));
    }
    for (const [other, node] of nodes.entries())
      node.setAttribute("aria-pressed", other === picked);
    // A beam's last shape on the map is its whole footprint, and the root's is the cell.
    const shape = [...root.querySelectorAll(picked === 0 ? ".outline" : ".regions .picked")].at(-1);
    for (const id of ["picked-halo", "picked-outline"])
      part(id).setAttribute("d", shape?.getAttribute("d") ?? "");
    showDetail();
  }

  root.addEventListener("click", ({ target }) => {
    const beam = target.closest("[data-beam]")?.dataset.beam;
    if (beam) pick(Number(beam));
  });
  document.addEventListener("keydown", ({ key }) => key === "Escape" && pick(null));
  part("tree").addEventListener("keydown", (event) => {
    const beam = nodes.indexOf(event.target);
    const moves = {
      ArrowLeft: parents[beam],
      ArrowRight: parents.indexOf(beam),
      ArrowUp: beam - 1,
      ArrowDown: beam + 1,
    };
    if (event.key === "Enter" || event.key === " ") pick(beam);
    else if (event.key in moves) nodes[moves[event.key]]?.focus();
    else return;
    event.preventDefault();
  });
  for (const node of nodes) {
    node.addEventListener("focus", () => {
      for (const other of nodes) other.tabIndex = other === node ? 0 : -1;
    });
  }
  return (beam) => {
    fallback = beam;
    showDetail();
  };
}
