/** How to go down a tree of directories, one name at a time. */
export interface Descent<Node, Handle> {
  parentOf(node: Node): Node;
  open(parent: Handle, node: Node): Handle;
  close(handle: Handle): void;
}

/** Up to this many directories all stay open, which is enough for most trees. */
const FEW = 8;

/**
 * The way from the top of a tree to the directory that was reached last. A tree may be deeper than the limit on
 * descriptors, so only some directories on the way stay open, and they lie twice as far apart with each step up. A
 * million levels then take about twenty handles, and climbing back opens each directory a few times at most.
 */
export class Trail<Node, Handle> {
  readonly #descent: Descent<Node, Handle>;
  readonly #nodes: Node[];
  readonly #depths = new Map<Node, number>();
  /** Highest first. */
  #opened: { depth: number; handle: Handle }[];

  /** The caller keeps `handle`, which is the top's, open. */
  constructor(top: Node, handle: Handle, descent: NoInfer<Descent<Node, Handle>>) {
    this.#descent = descent;
    this.#nodes = [top];
    this.#depths.set(top, 0);
    this.#opened = [{ depth: 0, handle }];
  }

  has(node: Node): boolean {
    return this.#depths.has(node);
  }

  /** The handle is good until the next call. */
  reach(node: Node): Handle {
    const below = [];
    for (; !this.has(node); node = this.#descent.parentOf(node)) below.push(node);
    const fork = this.#depths.get(node)!;
    const known = below.length === 0 && this.#opened.find(({ depth }) => depth === fork);
    if (known) return known.handle;

    this.#shortenTo(fork + 1);
    for (const next of below.reverse()) this.#depths.set(next, this.#nodes.push(next) - 1);
    let last = this.#opened.at(-1)!;
    while (last.depth + 1 < this.#nodes.length) {
      const end = last.depth + 1;
      this.#opened.push((last = { depth: end, handle: this.#descent.open(last.handle, this.#nodes[end]) }));
      // `depth & -depth` is the largest power of two that divides the depth. The rounder the depth, the longer it stays.
      if (this.#opened.length > FEW) this.#closeWhere((depth) => depth > 0 && end - depth > 2 * (depth & -depth));
    }
    return last.handle;
  }

  /** Closes `node` and what is below it. Call this before the directory is moved or removed. */
  leave(node: Node): void {
    const depth = this.#depths.get(node);
    if (depth) this.#shortenTo(depth);
  }

  /** Closes all but the top. The trail can be used again. */
  close(): void {
    this.#shortenTo(1);
  }

  #shortenTo(length: number): void {
    for (const node of this.#nodes.splice(length)) this.#depths.delete(node);
    this.#closeWhere((depth) => depth >= length);
  }

  #closeWhere(isUnwanted: (depth: number) => boolean): void {
    const unwanted = this.#opened.filter(({ depth }) => isUnwanted(depth));
    this.#opened = this.#opened.filter(({ depth }) => !isUnwanted(depth));
    for (const { handle } of unwanted.reverse()) this.#descent.close(handle);
  }
}
