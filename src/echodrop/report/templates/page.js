// The page is whole without this script, which only opens folded sections.
const closed = (selector) => [...document.querySelectorAll(selector + ":not([open])")];
const setOpen = (folds, open) => folds.forEach((fold) => (fold.open = open));

let openedForPrint = [];
addEventListener("beforeprint", () => setOpen((openedForPrint = closed("details:not(.long)")), true));
addEventListener("afterprint", () => setOpen(openedForPrint, false));

const button = document.getElementById("unfold");
button.hidden = !closed("details").length;
button.addEventListener("click", () => setOpen(closed("details"), true));

addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  const fold = link && document.getElementById(link.hash.slice(1))?.closest("details");
  if (fold) fold.open = true;
});
