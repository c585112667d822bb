// A second tap is meant for what the first one hit, not for whatever has moved there since.

const SETTLE_MS = 600;

/** @type {{control: Element, area: DOMRect, endedAt: number} | undefined} */
let last;
const watcher = new MutationObserver(() => last && (last.endedAt = performance.now()));

/** @type {(event: MouseEvent, control: Element) => boolean} */
function isStray({ pageX: x, pageY: y }, control) {
  if (!last || control === last.control || (control.id && control.id === last.control.id)) return false;
  const { left, right, top, bottom } = last.area;
  const isSoon = last.control.ariaBusy !== null || performance.now() < last.endedAt + SETTLE_MS;
  return isSoon && x >= left && x <= right && y >= top && y <= bottom;
}

/** @param {MouseEvent} event */
function onClick(event) {
  const control = event.target instanceof Element && event.target.closest("button, a");
  // A click that comes from the keyboard has no count, and goes where the focus is.
  if (!control || event.detail === 0) return;
  if (isStray(event, control)) {
    event.preventDefault();
    event.stopPropagation();
    return;
  }
  const { x, y, width, height } = control.getBoundingClientRect();
  last = { control, area: new DOMRect(x + scrollX, y + scrollY, width, height), endedAt: performance.now() };
  watcher.disconnect();
  watcher.observe(control, { attributeFilter: ["aria-busy"] });
}

export const ignoreStrayTaps = () => document.addEventListener("click", onClick, { capture: true });
