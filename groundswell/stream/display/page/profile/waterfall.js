// The radargram's pixels. Only columns that change are painted, into a ring that is shown in two slices.

const WIDTH = 4096;
const MOST_TRACES_A_COLUMN = 4;
const POSTERIOR_PIXEL = 0xffc83cff; // magenta, as little-endian RGBA
const STAND_IN_CONTRAST = 0.3;

/** Mix two pixels; `share` of the second runs from 0 to 255. */
function mix(pixel, other, share) {
  const part = (mask) => (((pixel & mask) * (256 - share) + (other & mask) * share) >>> 8) & mask;
  return 0xff000000 | part(0xff00ff) | part(0x00ff00);
}

/** Keep in `peaks` the value of greatest size in each run of `rowsAPixel` rows. */
function keepPeaks(column, gain, factor, rowsAPixel, peaks) {
  for (let row = 0, pixel = 0; row < column.length; pixel++) {
    let peak = peaks[pixel];
    for (const stop = Math.min(row + rowsAPixel, column.length); row < stop; row++) {
      const value = gain ? column[row] * gain[row] * factor : column[row];
      if (Math.abs(value) > Math.abs(peak)) peak = value;
    }
    peaks[pixel] = peak;
  }
}

export class Waterfall {
  #canvas = document.createElement("canvas");
  #context = this.#canvas.getContext("2d");
  #painted = new Float64Array(WIDTH);
  #tracesAColumn = 0;
  #rowsAPixel = 0;
  #image;
  #pixels;
  #peaks;
  #chances;

  invalidate() {
    this.#tracesAColumn = 0;
  }

  touch(trace) {
    this.#painted[Math.floor(trace / this.#tracesAColumn) & (WIDTH - 1)] = NaN;
  }

  /** `x` maps trace numbers and `y` sample numbers to the plot. */
  draw(plot, store, look, x, y) {
    const { box, context } = plot;
    const [from, to] = [x.invert(box.left) + 0.5, x.invert(box.right) + 0.5];
    const mostColumns = Math.min(WIDTH - 4, 1.5 * box.width);
    const visibleRows = (y.invert(box.bottom) - y.invert(box.top)) / store.rowStep;
    this.#prepare(
      store.rows,
      2 ** Math.max(0, Math.ceil(Math.log2((to - from) / mostColumns))),
      Math.max(1, Math.floor(visibleRows / (box.height * devicePixelRatio))),
    );
    const traces = this.#tracesAColumn;
    const [top, bottom] = [y(-0.5), y(this.#image.height * this.#rowsAPixel * store.rowStep - 0.5)];
    const end = Math.ceil(Math.min(to, store.head) / traces);
    for (let column = Math.floor(Math.max(from, store.first) / traces); column < end; ) {
      const slot = column & (WIDTH - 1);
      const count = Math.min(end - column, WIDTH - slot);
      this.#refresh(store, look, column, count);
      // Whole pixels keep a seam from showing between the slices.
      const [left, right] = [column, column + count].map((edge) => Math.round(x(edge * traces - 0.5)));
      context.drawImage(this.#canvas, slot, 0, count, this.#image.height, left, top, right - left, bottom - top);
      column += count;
    }
  }

  #prepare(rows, tracesAColumn, rowsAPixel) {
    if (tracesAColumn === this.#tracesAColumn && rowsAPixel === this.#rowsAPixel) return;
    [this.#tracesAColumn, this.#rowsAPixel] = [tracesAColumn, rowsAPixel];
    this.#painted.fill(NaN);
    const height = Math.ceil(rows / rowsAPixel);
    if (this.#image?.height === height) return;
    Object.assign(this.#canvas, { width: WIDTH, height });
    this.#image = new ImageData(WIDTH, height);
    this.#pixels = new Uint32Array(this.#image.data.buffer);
    [this.#peaks, this.#chances] = [new Float32Array(height), new Float32Array(height)];
  }

  #refresh(store, look, firstColumn, count) {
    let [low, high] = [WIDTH, -1];
    for (let column = firstColumn; column < firstColumn + count; column++) {
      const slot = column & (WIDTH - 1);
      if (this.#painted[slot] === column) continue;
      this.#painted[slot] = column;
      this.#paint(store, look, column * this.#tracesAColumn, slot);
      [low, high] = [Math.min(low, slot), slot];
    }
    if (high >= low) this.#context.putImageData(this.#image, 0, 0, low, 0, high - low + 1, this.#image.height);
  }

  /** Gather a column's traces into `peaks`. False if it has none. */
  #gather(columns, firstTrace, gain, factor, peaks) {
    let found = 0;
    peaks.fill(0);
    for (let n = 0; columns && n < this.#tracesAColumn && found < MOST_TRACES_A_COLUMN; n++) {
      const column = columns.column(firstTrace + n);
      if (!column) continue;
      keepPeaks(column, gain, factor, this.#rowsAPixel, peaks);
      found++;
    }
    return found > 0;
  }

  /** Where a late stage has no result, the raw trace stands in, faintly. */
  #paint({ sections, conditioners }, look, firstTrace, slot) {
    const [pixels, peaks, chances, colours] = [this.#pixels, this.#peaks, this.#chances, look.palette.pixels];
    const gather = (name, factor) =>
      this.#gather(sections[name], firstTrace, look.gains[name], look.factor * factor, peaks) && name;
    const drawn = gather(look.section, 1) || gather("raw", STAND_IN_CONTRAST);
    const overlaid = look.posterior && this.#gather(sections.posterior, firstTrace, null, 1, chances);
    const [zero, slope] = conditioners[drawn]?.isEnvelope ? [0, 255] : [127.5, 127.5];
    for (let row = 0; row < peaks.length; row++) {
      const level = zero + slope * peaks[row];
      let pixel = drawn ? colours[level < 0 ? 0 : level > 255 ? 255 : level | 0] : 0;
      if (overlaid && chances[row]) pixel = mix(pixel, POSTERIOR_PIXEL, chances[row]);
      pixels[row * WIDTH + slot] = pixel;
    }
  }
}
