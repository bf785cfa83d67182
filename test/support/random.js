/** A seeded generator: a Weyl sequence through MurmurHash3's finalizer. */
export class Random {
  #state;

  constructor(seed) {
    this.#state = seed;
    this.#state = this.#next();
  }

  #next() {
    let bits = (this.#state = (this.#state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (bits ^ (bits >>> 16)) >>> 0;
  }

  /** An integer from 0 up to, but not including, `limit`. */
  below(limit) {
    return Math.floor((this.#next() / 2 ** 32) * limit);
  }

  chance(probability) {
    return this.#next() < probability * 2 ** 32;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  subset(items, probability) {
    return items.filter(() => this.chance(probability));
  }

  /** The union of some of the bits in `[bit, probability]` pairs. */
  flags(...pairs) {
    return pairs.reduce((bits, [bit, probability]) => (this.chance(probability) ? bits | bit : bits), 0);
  }

  /** One of the values in `[weight, value]` pairs. */
  weighted(pairs) {
    let remaining = this.below(pairs.reduce((total, [weight]) => total + weight, 0));
    return pairs.find(([weight]) => (remaining -= weight) < 0)[1];
  }
}
