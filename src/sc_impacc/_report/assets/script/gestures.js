// Turning the pointer's events over an element into drags, zooms, clicks and hovers.
const LEAST_DRAG = 4; // pixels

export function listenForGestures(element, { drag, zoom, click, hover }) {
  let last = null;
  let hasMoved = false;
  const at = (event) => [event.offsetX, event.offsetY];
  element.onpointerdown = (event) => {
    [last, hasMoved] = [at(event), false];
    element.setPointerCapture(event.pointerId);
  };
  element.onpointermove = (event) => {
    if (!last) return hover(at(event));
    const [dx, dy] = at(event).map((value, i) => value - last[i]);
    hasMoved ||= Math.hypot(dx, dy) > LEAST_DRAG;
    if (!hasMoved) return;
    last = at(event);
    drag(dx, dy);
  };
  element.onpointerup = (event) => {
    if (last && !hasMoved) click(at(event));
    last = null;
  };
  element.onpointercancel = () => (last = null);
  element.onpointerleave = () => hover(null);
  // A plain wheel scrolls the page. A pinch on a touchpad arrives as a wheel with Ctrl.
  element.addEventListener("wheel", (event) => {
    if (!(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    zoom(Math.exp(-Math.max(Math.min(event.deltaY, 40), -40) / 100), at(event));
  }, { passive: false });
}
