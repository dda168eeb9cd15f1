// Sorts, filters and pages the table of locations. Strata stay under their place.
const PAGE_ROWS = 100;

function folded(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();
}

function startTable(table) {
  const filters = document.querySelector(".filters"), headers = [...table.tHead.rows[0].cells];
  const [search, kind, status] = ["input", "select", "span"].map((tag) => filters.querySelector(tag));
  const isLocation = (row) => row.dataset.code !== "";
  const total = [...table.querySelectorAll("tbody tr")].filter(isLocation).length;
  const words = new Intl.Collator("en", { numeric: true });
  const more = button("Show more", "Show more locations", () => refresh(limit + 5 * PAGE_ROWS));
  let limit;

  function refresh(rows = PAGE_ROWS) {
    const wanted = folded(search.value), allMatches = [];
    let shown = 0;
    for (const group of table.tBodies) {
      const matches = [...group.rows].filter((row) => {
        row.words ??= folded(`${row.dataset.name}\n${row.dataset.code}`);
        const isOfKind = !kind?.value || row.dataset.kinds.split(";").includes(kind.value);
        row.hidden = !(isLocation(row) && isOfKind && row.words.includes(wanted));
        return !row.hidden;
      });
      // A stratum is never shown without its place.
      group.rows[0].hidden = group.hidden = !matches.length;
      group.classList.toggle("later", allMatches.length >= rows);
      shown += allMatches.length < rows ? matches.length : 0;
      allMatches.push(...matches);
    }
    limit = rows;
    more.hidden = shown === allMatches.length;
    status.textContent = allMatches.length < total ? `${numberText(allMatches.length)} of ${numberText(total)} match` : "";
  }

  function sort(column) {
    const valueOf = ({ cells: { [column]: cell } }) =>
      cell.dataset.order ? Number(cell.dataset.order) : cell.classList.contains("failed") ? null : cell.textContent || null;
    const isNumeric = table.querySelector(`td:nth-child(${column + 1})[data-order]`);
    const before = headers[column].getAttribute("aria-sort");
    const sign = (before ? before === "ascending" : isNumeric) ? -1 : 1;
    // Blanks go last, whichever way it is sorted.
    const compare = (a, b) =>
      a === null || b === null ? (a === null) - (b === null) : sign * (isNumeric ? a - b : words.compare(a, b));
    const inOrder = (items, key) => items.map((item) => [key(item), item]).sort(([a], [b]) => compare(a, b)).map(([, item]) => item);
    const groups = [...table.tBodies];
    for (const group of groups.filter((one) => one.rows.length > 2)) {
      group.append(...inOrder([...group.rows].slice(1), valueOf));
    }
    // A place with no figures of its own goes by its first stratum.
    const lead = ({ rows }) => valueOf(isLocation(rows[0]) || !column ? rows[0] : rows[1]);
    table.append(...inOrder(groups, lead));
    headers.forEach((header) => header.removeAttribute("aria-sort"));
    headers[column].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    refresh();
  }

  function asRows() {
    const kept = headers.map((_, n) => n).filter((n) => n && !headers[n].classList.contains("unsorted"));
    const rows = [...table.querySelectorAll("tbody tr:not([hidden])")].filter(isLocation);
    const hasAside = new Set(kept.filter((n) => rows.some((row) => row.cells[n].querySelector("small"))));
    const names = kept.flatMap((n) => [headers[n].textContent, `${headers[n].textContent}, detail`].slice(0, 1 + hasAside.has(n)));
    const fields = (row) => kept.flatMap((n) => {
      const [text, aside] = [...row.cells[n].childNodes].map((node) => node.textContent);
      return [/^[\d,.]+$/.test(text) ? Number(text.replaceAll(",", "")) : text, aside].slice(0, 1 + hasAside.has(n));
    });
    return [["location", "name", ...names], ...rows.map((row) => [row.dataset.code, row.dataset.name, ...fields(row)])];
  }

  headers.forEach((header, column) => {
    const name = header.textContent;
    if (header.classList.contains("unsorted")) return;
    header.dataset.title = name;
    header.replaceChildren(button(name, `Sort by ${name}`, () => sort(column)));
  });
  more.className = "more";
  table.parentElement.after(more);
  status.before(button("CSV", "Download this table", () => download("Locations", asRows())));
  // The filter is kept with the page's history, so that it is still there on coming back.
  const controls = [search, kind].filter(Boolean);
  const remember = () => history.replaceState(controls.map(({ value }) => value), "");
  history.state?.forEach?.((value, n) => (controls[n].value = value));
  filters.addEventListener("input", () => (refresh(), remember()));
  addEventListener("hashchange", remember);
  addEventListener("pageshow", () => refresh(limit));
  table.addEventListener("click", ({ target }) => target.closest("a") || target.closest("tr")?.querySelector("a")?.click());
  refresh();
  table.classList.add("ready");

  // The keyboard follows the reader into a location, and back to its row.
  const title = document.title;
  addEventListener("hashchange", ({ oldURL }) => {
    const opened = document.querySelector(".place:target h2"), left = /#place-\d+$/.exec(oldURL);
    const link = !opened && left && table.querySelector(`a[href="${left[0]}"]`);
    document.title = opened ? `${opened.textContent}: ${title}` : title;
    (opened || link)?.focus?.({ preventScroll: true });
    if (link) link.scrollIntoView({ block: "center" });
  });
}

addEventListener("DOMContentLoaded", () => document.querySelectorAll("table.locations").forEach(startTable));
