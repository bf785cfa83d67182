// The parts of wasi:http that both versions share. HTTP is denied, but a guest must be able to build a request before
// sending it fails.

import { dispose } from "../../base/dispose.js";
import { type Budget, RESOURCE_BYTES } from "./budget.js";

export type Field = [name: string, value: Uint8Array];

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const NUL_LF_CR = [0x00, 0x0a, 0x0d];

/** A resource that stores what the guest gives it, and is charged for those bytes. */
class Storage {
  readonly #budget: Budget;
  readonly #refund: () => void;
  #charged = 0;

  constructor(budget: Budget) {
    this.#budget = budget;
    this.#refund = budget.claimResource();
  }

  /** `bytes` is negative for a resource that shrinks. */
  protected grow(bytes: number): void {
    this.#budget.charge(bytes);
    this.#charged += bytes;
  }

  [dispose](): void {
    this.#refund();
    this.grow(-this.#charged);
  }
}

/** wasi:http's `fields`. Names keep their case, and are compared without regard to case. */
export class Fields extends Storage {
  #fields: Field[] = [];
  #immutable = false;

  /** The subclass that jco can construct with no arguments, as a guest does. */
  static chargedTo(budget: Budget): new () => Fields {
    return class extends Fields {
      static fromList = (fields: Field[]): Fields => new this().#fill(fields);

      constructor() {
        super(budget);
      }
    };
  }

  get(name: string): Uint8Array[] {
    return this.#fields.filter((field) => isNamed(field, name)).map(([, value]) => value);
  }

  has(name: string): boolean {
    return this.#fields.some((field) => isNamed(field, name));
  }

  set(name: string, values: Uint8Array[]): void {
    this.#check(name, values);
    const added = values.map((value): Field => [name, value]);
    this.grow(sizeOf(added) - sizeOf(this.#fields.filter((field) => isNamed(field, name))));
    this.#fields = [...this.#fields.filter((field) => !isNamed(field, name)), ...added];
  }

  delete(name: string): void {
    this.set(name, []);
  }

  getAndDelete(name: string): Uint8Array[] {
    const values = this.get(name);
    this.delete(name);
    return values;
  }

  append(name: string, value: Uint8Array): void {
    this.#check(name, [value]);
    this.grow(sizeOf([[name, value]]));
    this.#fields.push([name, value]);
  }

  entries(): Field[] {
    return [...this.#fields];
  }

  /** WASI 0.3's name for `entries`. */
  copyAll(): Field[] {
    return this.entries();
  }

  clone(): Fields {
    return new (this.constructor as new () => Fields)().#fill(this.#fields);
  }

  immutableCopy(): Fields {
    const copy = this.clone();
    copy.#immutable = true;
    return copy;
  }

  #fill(fields: Field[]): this {
    try {
      for (const [name, value] of fields) this.append(name, value);
      return this;
    } catch (error) {
      this[dispose]();
      throw error;
    }
  }

  #check(name: string, values: Uint8Array[]): void {
    if (this.#immutable) throw { tag: "immutable" };
    const breaksLine = (value: Uint8Array): boolean => NUL_LF_CR.some((byte) => value.includes(byte));
    if (!TOKEN.test(name) || values.some(breaksLine)) throw { tag: "invalid-syntax" };
  }
}

function isNamed([own]: Field, name: string): boolean {
  return own.toLowerCase() === name.toLowerCase();
}

function sizeOf(fields: Field[]): number {
  return fields.reduce((sum, [name, value]) => sum + RESOURCE_BYTES + name.length + value.length, 0);
}

export const REQUEST_SETTINGS = {
  method: { tag: "get" },
  pathWithQuery: undefined,
  scheme: undefined,
  authority: undefined,
};
export const RESPONSE_SETTINGS = { statusCode: 200 };
export const TIMEOUT_SETTINGS = {
  connectTimeout: undefined,
  firstByteTimeout: undefined,
  betweenBytesTimeout: undefined,
};

export interface Settings extends Disposable {
  clone(): Settings;
}

/**
 * Makes a class with a getter and a setter for each key of `defaults`. For the key `scheme` the setter is `setScheme`,
 * and the getter is `scheme` (WASI 0.2) or `getScheme` (WASI 0.3).
 */
export function withSettings(budget: Budget, defaults: Record<string, unknown>): new () => Settings {
  class Configurable extends Storage {
    readonly #values = { ...defaults };

    static {
      for (const name of Object.keys(defaults)) {
        const capitalized = name[0].toUpperCase() + name.slice(1);
        const get = function (this: Configurable): unknown {
          return this.#values[name];
        };
        const set = function (this: Configurable, value: unknown): void {
          this.grow(textBytes(value) - textBytes(this.#values[name]));
          this.#values[name] = value;
        };
        Object.assign(this.prototype, { [name]: get, [`get${capitalized}`]: get, [`set${capitalized}`]: set });
      }
    }

    constructor() {
      super(budget);
    }

    clone(): Configurable {
      const copy = new Configurable();
      for (const value of Object.values(this.#values)) copy.grow(textBytes(value));
      Object.assign(copy.#values, this.#values);
      return copy;
    }
  }
  return Configurable;
}

/** The size of a setting that is a string, or a variant that carries a string. */
function textBytes(value: unknown): number {
  const text = (value as { val?: unknown } | undefined)?.val ?? value;
  return typeof text === "string" ? 2 * text.length : 0;
}
