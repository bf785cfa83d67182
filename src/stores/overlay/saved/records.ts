// The records of a saved overlay, and what each field may hold. ./load.ts checks how they fit together.

import { PERMISSIONS } from "../../../base/modes.js";
import { decodeName, encodeName } from "../../../base/names.js";
import { damaged } from "./frames.js";

const LONGEST_NAME = 255;
const LONGEST_TARGET = 4095;

/** Gives the value of the field `name`, or throws. */
type Field<Value> = (value: unknown, name: string) => Value;

function field<Value>(
  isValid: (value: unknown) => unknown,
  convert = (value: unknown) => value as Value,
): Field<Value> {
  return (value, name) => {
    if (!isValid(value)) throw damaged(`${name} is not valid`);
    return convert(value);
  };
}

const upTo = (most: number) =>
  field<number>((value) => Number.isInteger(value) && (value as number) >= 0 && (value as number) <= most);

const matches = (pattern: RegExp) => (value: unknown) => typeof value === "string" && pattern.test(value);

/** Two strings could otherwise stand for the same bytes. */
const bytesMatching = (pattern: RegExp, longest: number) =>
  field<string>((value) => {
    const bytes = matches(pattern)(value) && (value as string).length <= longest && encodeName(value as string);
    return bytes && bytes.length <= longest && decodeName(bytes) === value;
  });

const optional =
  <Value>(read: Field<Value>): Field<Value | undefined> =>
  (value, name) =>
    value === undefined ? undefined : read(value, name);

const listOf =
  <Value>(read: Field<Value>): Field<Value[]> =>
  (value, name) =>
    field<unknown[]>(Array.isArray)(value, name).map((each) => read(each, name));

/** An unknown field is refused, since it may have been meant to protect something. */
function fields<Shape extends object>(shape: { [Key in keyof Shape]: Field<Shape[Key]> }): Field<Shape> {
  const isKnown = (key: string) => Object.hasOwn(shape, key);
  const object = field<Record<string, unknown>>(
    (value) => value && typeof value === "object" && !Array.isArray(value) && Object.keys(value).every(isKnown),
  );
  return (value, name) => {
    const given = object(value, name);
    const result: Partial<Shape> = {};
    for (const key in shape) {
      const read = shape[key](given[key], `${name}.${key}`);
      if (read !== undefined) result[key] = read;
    }
    return result as Shape;
  };
}

const count = upTo(Number.MAX_SAFE_INTEGER);
const word = upTo(2 ** 32 - 1);
const flag = optional(field<boolean>((value) => typeof value === "boolean"));
const text = field<string>(matches(/^[^\0]+$/));
const time = field(matches(/^-?\d{1,28}$/), (value) => BigInt(value as string));
const identity = field<string>(matches(/^-?\d{1,20}:-?\d{1,20}$/));
const name = bytesMatching(/^(?!\.\.?$)[^/\0]+$/, LONGEST_NAME);
const stamp = { size: count, mtimeNs: time, ctimeNs: time };
const attributes = fields({ mode: upTo(0xffff), nlink: word, uid: word, gid: word, atimeNs: time, ...stamp });

/** Inodes are numbered in the order of their records, from the top, which is 0. So are the directories of readings. */
const RECORDS = {
  /** First. Only the command heeds it. */
  label: fields({
    hostPath: optional(text),
    guestPath: optional(text),
    hide: optional(listOf(listOf(text))),
    applyingSince: optional(time),
  }),
  inode: fields({
    attributes,
    identity: optional(identity),
    baseline: optional(attributes),
    edits: optional(
      fields({
        mode: optional(upTo(PERMISSIONS)),
        uid: optional(word),
        gid: optional(word),
        atimeNs: optional(time),
        mtimeNs: optional(time),
        isTouch: flag,
      }),
    ),
    target: optional(bytesMatching(/^[^\0]+$/, LONGEST_TARGET)),
    /** Present if the file was written to. */
    inherited: optional(count),
    wasRead: flag,
  }),
  /** The frame's data belongs at `position` in the last inode. */
  pages: fields({ position: count }),
  entry: fields({
    directory: count,
    name,
    original: optional(count),
    inode: optional(count),
    spelling: optional(name),
  }),
  readings: fields({ directory: count, name }),
  reading: fields({
    place: optional(fields({ directory: count, name })),
    reading: fields({ identity, ...stamp, isSettled: flag, wasMissed: flag }),
    isShared: flag,
  }),
  /** Last. With `hasNext`, another saved overlay follows. */
  end: fields({ hasNext: flag }),
};

type Kind = keyof typeof RECORDS;
export type Fields<Of extends Kind> = ReturnType<(typeof RECORDS)[Of]>;
export type SavedRecord = { [Of in Kind]: [Of, Fields<Of>] }[Kind];

/** Where the command found an overlay's folder, and how it showed it to the guest. */
export type Label = Partial<Fields<"label">>;

export function parseRecord(record: unknown): SavedRecord {
  const [kind, value] = Array.isArray(record) && record.length === 2 ? record : [];
  if (typeof kind !== "string" || !Object.hasOwn(RECORDS, kind)) throw damaged("a record is of an unknown kind");
  return [kind, RECORDS[kind as Kind](value, kind)] as SavedRecord;
}
