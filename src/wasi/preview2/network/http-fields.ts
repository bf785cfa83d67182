type Entry = [name: string, value: Uint8Array];

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const NUL_LF_CR = [0x00, 0x0a, 0x0d];

/** wasi:http's `fields`. Names keep their case, and are compared without it. */
export class Fields {
  #entries: Entry[] = [];
  #immutable = false;

  static fromList(entries: Entry[]): Fields {
    const fields = new Fields();
    for (const [name, value] of entries) fields.#check(name, [value]);
    fields.#entries = [...entries];
    return fields;
  }

  /** @internal */
  static immutableCopy(fields: Fields): Fields {
    const copy = Fields.fromList(fields.#entries);
    copy.#immutable = true;
    return copy;
  }

  get(name: string): Uint8Array[] {
    return this.#entries.filter((entry) => isNamed(entry, name)).map(([, value]) => value);
  }

  has(name: string): boolean {
    return this.#entries.some((entry) => isNamed(entry, name));
  }

  set(name: string, values: Uint8Array[]): void {
    this.#replace(name, values);
  }

  delete(name: string): void {
    this.#replace(name, []);
  }

  append(name: string, value: Uint8Array): void {
    this.#check(name, [value]);
    this.#entries.push([name, value]);
  }

  entries(): Entry[] {
    return [...this.#entries];
  }

  clone(): Fields {
    return Fields.fromList(this.#entries);
  }

  #replace(name: string, values: Uint8Array[]): void {
    this.#check(name, values);
    const others = this.#entries.filter((entry) => !isNamed(entry, name));
    this.#entries = [...others, ...values.map((value): Entry => [name, value])];
  }

  #check(name: string, values: Uint8Array[]): void {
    if (this.#immutable) throw { tag: "immutable" };
    const breaksLine = (value: Uint8Array): boolean => NUL_LF_CR.some((byte) => value.includes(byte));
    if (!TOKEN.test(name) || values.some(breaksLine)) throw { tag: "invalid-syntax" };
  }
}

function isNamed([own]: Entry, name: string): boolean {
  return own.toLowerCase() === name.toLowerCase();
}
