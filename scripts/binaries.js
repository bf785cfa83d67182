// Gives the compiled Wasm to the package as "#binaries", which src/core/binaries.d.ts describes.

import { mkdirSync, writeFileSync } from "node:fs";

/** workerd has no threads, so it needs no gate and no shared core. A guest's own memory may still be shared. */
const ON_WORKERD = ["core", "words", "words-guest", "copy", "copy-guest", "restart", "ask", "probe"];

/** `form` is "base64", which is quickest to decode, "packed", which is smallest once gzipped, "files" or "none". */
export function provideBinaries({ binaries, limitsAt, digest, storeRoutes }, form) {
  const constants = { limitsAt, digest, storeRoutes, ...TEXTS[form]?.(binaries) };
  const lines = Object.entries(constants).map(([name, value]) => `export const ${name} = ${JSON.stringify(value)};`);
  if (form === "files") {
    lines.push(...ON_WORKERD.map((key, index) => `import module${index} from "./${key}.wasm";`));
    lines.push(`export const imported = { ${ON_WORKERD.map((key, index) => `"${key}": module${index}`)} };`);
  }
  return {
    name: "provide-binaries",
    setup(bundler) {
      bundler.onResolve({ filter: /^#binaries$/ }, ({ path }) => ({ path, namespace: "wasm" }));
      bundler.onResolve({ filter: /./, namespace: "wasm" }, ({ path }) => ({ path, external: true }));
      bundler.onLoad({ filter: /./, namespace: "wasm" }, () => ({ contents: lines.join("\n") }));
    },
  };
}

/** Writes what the form "files" imports. */
export function writeBinaries(outdir, { binaries, limitsAt }) {
  mkdirSync(outdir, { recursive: true });
  for (const key of ON_WORKERD) {
    const [name, shared] = key.split("-");
    const bytes = Uint8Array.from(binaries[name]);
    if (shared) bytes.set([3, 0, 0x80, 0x80, 4], limitsAt[name][shared]);
    writeFileSync(`${outdir}/${key}.wasm`, bytes);
  }
}

const mapValues = (object, convert) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, convert(value)]));

const TEXTS = {
  base64: (binaries) => ({
    alphabet: "",
    texts: mapValues(binaries, (bytes) => Buffer.from(bytes).toString("base64")),
  }),

  /** src/core/wasm/packing.ts describes this form, and unpacks it. */
  packed(binaries) {
    const counts = Array(256).fill(0);
    for (const byte of binaries.core) counts[byte]++;
    const alphabet = [...counts.keys()].sort((a, b) => counts[b] - counts[a]);
    const pack = (bytes) => `\0asm${toDigits(withLocalsLast(bytes.subarray(4)).map((byte) => alphabet.indexOf(byte)))}`;
    return { alphabet: toDigits(alphabet), texts: mapValues(binaries, pack) };
  },
};

function withLocalsLast(bytes) {
  const [code, locals] = [[], []];
  for (let at = 0; at < bytes.length; at++) {
    code.push(bytes[at]);
    if (bytes[at] >= 0x20 && bytes[at] <= 0x22 && at + 1 < bytes.length) locals.push(bytes[++at]);
  }
  return code.concat(locals.reverse());
}

function toDigits(numbers) {
  const digits = numbers.flatMap((each) => (each < 90 ? each : [90 + Math.floor((each - 90) / 92), (each - 90) % 92]));
  return Buffer.from(digits.map((digit) => 35 + digit)).toString("latin1");
}
