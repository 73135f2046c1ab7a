// The panel's tables by distance band and by group.

/** The panel is narrow, so a figure headed Before goes under the one to its left, where the two differ. */
function listingTable({ columns, note }) {
  const isBefore = (i) => i > 0 && columns[i]?.[0] === "Before";
  const stacks = columns.length > 4 && columns.some((_, i) => isBefore(i));
  const shown = [...columns.keys()].filter((i) => !(stacks && isBefore(i)));
  const cell = (i, row) => {
    const text = columns[i][1][row] || "–";
    const before = stacks && isBefore(i + 1) ? columns[i + 1][1][row] || "–" : text;
    return [i ? text : typed(text), before !== text && html("small", {}, `was ${before}`)];
  };
  const headings = shown.map((i) => typed(columns[i][0]));
  const rows = columns[0][1].map((_, row) => tableRow(shown.map((i) => cell(i, row))));
  const scroller = html("div", { class: "gf-scroll", tabindex: 0 }, table("gf-listing", headings, rows));
  return [scroller, note && html("p", {}, note)];
}
