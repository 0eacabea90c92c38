// Turns mouse, pen and touch on a canvas into taps, drags and zooms.

const TAP_SLOP_PX = 8;
const LEAST_PINCH_PX = 50;
const [MOUSE_REACH_PX, FINGER_REACH_PX] = [6, 14];

/**
 * `on` has hover(point | null), tap(point), drag(dx, dy), zoom(point, acrossFactor, downFactor),
 * and sweep(from, to, finished) for a drag with Shift held, or one that begins where `grabs(point)`.
 * A second finger ends a sweep with `drop()`. A point's `reachPx` is how far off such a pointer usually is.
 */
export function watchGestures(canvas, on) {
  const pointers = new Map();
  let start = null;
  let moved = false;
  const pointOf = (event) => ({
    x: event.offsetX,
    y: event.offsetY,
    reachPx: event.pointerType === "touch" ? FINGER_REACH_PX : MOUSE_REACH_PX,
  });

  function pinch(before, now, other) {
    const factor = (axis) => {
      const [was, is] = [before, now].map((point) => Math.abs(point[axis] - other[axis]));
      return Math.min(was, is) > LEAST_PINCH_PX ? is / was : 1;
    };
    on.zoom(other, factor("x"), factor("y"));
  }

  canvas.onpointerdown = (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, pointOf(event));
    moved = pointers.size > 1;
    if (moved) on.drop?.();
    start = { ...pointOf(event), sweeping: !moved && (event.shiftKey || on.grabs?.(pointOf(event))) };
  };

  canvas.onpointermove = (event) => {
    const [before, now] = [pointers.get(event.pointerId), pointOf(event)];
    if (!before) return on.hover(now);
    moved ||= Math.hypot(now.x - start.x, now.y - start.y) > TAP_SLOP_PX;
    if (!moved) return;
    const other = [...pointers.values()].find((point) => point !== before);
    pointers.set(event.pointerId, now);
    on.hover(null);
    if (other) pinch(before, now, other);
    else if (start.sweeping) on.sweep(start, now, false);
    else on.drag(now.x - before.x, now.y - before.y);
  };

  canvas.onpointerup = (event) => {
    if (!pointers.delete(event.pointerId)) return;
    if (!moved) on.tap(pointOf(event));
    else if (start.sweeping) on.sweep(start, pointOf(event), true);
  };

  canvas.onpointercancel = (event) => {
    pointers.delete(event.pointerId);
    on.drop?.();
  };
  canvas.onpointerleave = () => on.hover(null);

  canvas.onwheel = (event) => {
    event.preventDefault();
    const unitPx = event.deltaMode ? 30 : 1;
    const [dx, dy] = [event.deltaX * unitPx, event.deltaY * unitPx];
    if (event.shiftKey) on.zoom(pointOf(event), 1, Math.exp(-(dy || dx) / 400));
    else if (Math.abs(dx) > Math.abs(dy)) on.drag(-dx, 0);
    else on.zoom(pointOf(event), Math.exp(-dy / 400), 1);
  };
}
