// The radargram's pixels. They are kept in tiles of the screen's own height, and only columns that change are
// painted, so a frame costs little more than a copy.

const TILE_COLUMNS = 128;
const MOST_TRACES_A_COLUMN = 4;
const POSTERIOR_PIXEL = 0xffc83cff; // magenta, as little-endian RGBA
const STAND_IN_CONTRAST = 0.3;

/** Mix two pixels; `share` of the second runs from 0 to 255. */
function mix(pixel, other, share) {
  const part = (mask) => (((pixel & mask) * (256 - share) + (other & mask) * share) >>> 8) & mask;
  return 0xff000000 | part(0xff00ff) | part(0x00ff00);
}

/** Rows to pixels: by interpolation, or by peak where rows must share a pixel, so that thin echoes survive. */
function resample(rows, topRow, rowsAPixel, out) {
  const last = rows.length - 1;
  for (let pixel = 0; pixel < out.length; pixel++) {
    const place = Math.min(Math.max(topRow + (pixel + 0.5) * rowsAPixel, 0), last);
    if (rowsAPixel < 1.5) {
      const above = place | 0;
      out[pixel] =
        above < last ? rows[above] + (place - above) * (rows[above + 1] - rows[above]) : rows[last];
      continue;
    }
    let peak = 0;
    const stop = Math.min(place + rowsAPixel / 2, last);
    for (let row = Math.max(Math.ceil(place - rowsAPixel / 2), 0); row <= stop; row++) {
      if (Math.abs(rows[row]) > Math.abs(peak)) peak = rows[row];
    }
    out[pixel] = peak;
  }
}

class Tile {
  canvas = document.createElement("canvas");
  context = this.canvas.getContext("2d");
  painted = new Uint8Array(TILE_COLUMNS);

  constructor(height) {
    Object.assign(this.canvas, { width: TILE_COLUMNS, height });
    this.image = new ImageData(TILE_COLUMNS, height);
    this.pixels = new Uint32Array(this.image.data.buffer);
  }
}

export class Waterfall {
  #tiles = new Map();
  #spare = [];
  #shape = {};
  #rows;
  #levels;
  #chances;

  invalidate() {
    for (const tile of this.#tiles.values()) tile.painted.fill(0);
  }

  touch(trace) {
    const column = Math.floor(trace / this.#shape.tracesAColumn);
    const tile = this.#tiles.get(Math.floor(column / TILE_COLUMNS));
    if (tile) tile.painted[column & (TILE_COLUMNS - 1)] = 0;
  }

  /** `x` maps trace numbers to the plot. */
  draw(plot, { store, look, viewport }, x) {
    const { box, context } = plot;
    const height = Math.round(box.height * devicePixelRatio);
    const tracesAColumn = 2 ** Math.max(0, Math.ceil(Math.log2(viewport.span / (1.5 * box.width))));
    const topRow = (viewport.top + 0.5) / store.rowStep - 0.5;
    this.#reshape({
      rows: store.rows,
      height,
      tracesAColumn,
      topRow,
      rowsAPixel: viewport.height / store.rowStep / height,
    });
    const first = Math.floor(Math.max(viewport.left + 0.5, store.first) / tracesAColumn);
    const end = Math.ceil(Math.min(viewport.right + 0.5, store.head) / tracesAColumn);
    const [firstTile, endTile] = [Math.floor(first / TILE_COLUMNS), Math.ceil(end / TILE_COLUMNS)];
    for (const [index, tile] of this.#tiles) {
      if ((index < firstTile || index >= endTile) && this.#tiles.delete(index)) this.#spare.push(tile);
    }
    // Edges on whole pixels leave no seams.
    const snap = (px) => Math.round(px * devicePixelRatio + 0.01) / devicePixelRatio;
    context.imageSmoothingEnabled = viewport.span !== box.width;
    for (let index = firstTile; index < endTile; index++) {
      const origin = index * TILE_COLUMNS;
      const [from, to] = [Math.max(first - origin, 0), Math.min(end - origin, TILE_COLUMNS)];
      const { canvas } = this.#paintedTile(store, look, index, from, to);
      const [left, right] = [from, to].map((column) => snap(x((origin + column) * tracesAColumn - 0.5)));
      context.drawImage(
        canvas,
        from,
        0,
        to - from,
        height,
        left,
        snap(box.top),
        right - left,
        height / devicePixelRatio,
      );
    }
  }

  #reshape(shape) {
    if (Object.keys(shape).every((name) => shape[name] === this.#shape[name])) return;
    if (shape.height !== this.#shape.height) [this.#tiles, this.#spare] = [new Map(), []];
    [this.#rows, this.#levels, this.#chances] = [shape.rows, shape.height, shape.height].map(
      (size) => new Float32Array(size),
    );
    this.#shape = shape;
    this.invalidate();
  }

  #paintedTile(store, look, index, from, to) {
    let tile = this.#tiles.get(index);
    if (!tile) {
      this.#tiles.set(index, (tile = this.#spare.pop() ?? new Tile(this.#shape.height)));
      tile.painted.fill(0);
    }
    let changed = false;
    for (let column = from; column < to; column++) {
      if (tile.painted[column]) continue;
      this.#paint(
        store,
        look,
        (index * TILE_COLUMNS + column) * this.#shape.tracesAColumn,
        tile.pixels,
        column,
      );
      tile.painted[column] = changed = true;
    }
    if (changed) tile.context.putImageData(tile.image, 0, 0);
    return tile;
  }

  /** Put the peaks of a column's traces into `out`, a value a pixel. False if it has none. */
  #gather(columns, firstTrace, gain, out) {
    const { tracesAColumn, topRow, rowsAPixel } = this.#shape;
    const rows = this.#rows.fill(0);
    let found = 0;
    for (let n = 0; columns && n < tracesAColumn && found < MOST_TRACES_A_COLUMN; n++) {
      const column = columns.column(firstTrace + n);
      if (!column) continue;
      found++;
      for (let row = 0; row < rows.length; row++)
        if (Math.abs(column[row]) > Math.abs(rows[row])) rows[row] = column[row];
    }
    if (gain) for (let row = 0; row < rows.length; row++) rows[row] *= gain[row];
    if (found) resample(rows, topRow, rowsAPixel, out);
    return found > 0;
  }

  /** Where a late stage has no result, the raw trace stands in, faintly. */
  #paint({ sections, conditioners }, look, firstTrace, pixels, column) {
    const [levels, chances, colours] = [this.#levels, this.#chances, look.palette.pixels];
    const gather = (name) => this.#gather(sections[name], firstTrace, look.gains[name], levels) && name;
    const drawn = gather(look.section) || gather("raw");
    const overlaid = look.posterior && this.#gather(sections.posterior, firstTrace, null, chances);
    const zero = conditioners[drawn]?.isEnvelope ? 0 : 127.5;
    const slope = (255 - zero) * look.factor * (drawn === look.section ? 1 : STAND_IN_CONTRAST);
    for (let row = 0; row < levels.length; row++) {
      const level = zero + slope * levels[row];
      let pixel = drawn ? colours[level < 0 ? 0 : level > 255 ? 255 : level | 0] : 0;
      if (overlaid && chances[row]) pixel = mix(pixel, POSTERIOR_PIXEL, chances[row] | 0);
      pixels[row * TILE_COLUMNS + column] = pixel;
    }
  }
}
