// Reads and writes journals as docs/stores.md describes them, without any of the package's code.

export const JOURNAL = ".wasi-linuxfs-journal";
/** The mode of a real journal. */
export const MARKED = 0o1600;

export const checksum = (bytes) =>
  Buffer.from(bytes).reduce((sum, byte) => Math.imul(sum ^ byte, 0x01000193), 0x811c9dc5) >>> 0;

/** `data` starts at `DATA_START`, wherever the header ends, so that a plan's runs can be made before the header. */
export const DATA_START = 1024;

export function formatJournal({ version = 2, phase, header, data = "", dataStart = DATA_START, plan, notes = [] }) {
  const seal = (line) => (version === 1 ? line : `${line} ${checksum(line).toString(16).padStart(8, "0")}`);
  const planLine = Buffer.from(`${JSON.stringify(plan)}\n`);
  const numbers = [dataStart + data.length, planLine.length, checksum(planLine)];
  const status = [phase, ...numbers.map((number) => String(number).padStart(16, "0"))].join(" ");
  const start = Buffer.alloc(dataStart);
  start.write(`wasi-linuxfs journal ${version}\n${seal(status)}\n${seal(JSON.stringify(header))}\n`);
  const noteLines = notes.map((note) => `\n${seal(JSON.stringify(note))}\n`);
  return Buffer.concat([start, Buffer.from(data), planLine, Buffer.from(noteLines.join(""))]);
}

/** For a journal of version 2 that has its plan. */
export function parseJournal(bytes) {
  const lines = bytes.toString("latin1").split("\n", 3);
  const [phase, planOffset, planLength] = lines[1].split(" ").map(Number);
  const unseal = (line) => JSON.parse(line.slice(0, -9));
  const dataStart = lines.join("\n").length + 1;
  return {
    phase,
    header: unseal(lines[2]),
    dataStart,
    data: bytes.subarray(dataStart, planOffset),
    plan: JSON.parse(bytes.subarray(planOffset, planOffset + planLength)),
    notes: (String(bytes.subarray(planOffset + planLength)).match(/.+/g) ?? []).map(unseal),
  };
}

/** A committed journal that deletes `name` from the top of its folder. `home` leads from there to the journal. */
export function deleting(name, home, version) {
  const items = [{ type: 0o040000 }, { type: 0o100000, from: { directory: 0, name } }];
  const [header, plan] = [
    { id: "0123456789abcdef", home },
    { items, journals: [], decides: true },
  ];
  return formatJournal({ version, phase: 7, header, plan, notes: [{ unmoved: [1] }] });
}
