// Says what a file is when it was given as a guest and is none. The engine would only say which byte it did not expect.

import { unlessFailing } from "../base/errors.js";
import { formatOf, startsWith } from "../base/formats.js";
import { quoted } from "../base/names.js";
import { findSection, isComponent, SECTION, WasmReader } from "../base/wasm-binary.js";

const MAGIC = "\0asm";
const HEAD_SIZE = 4096;
const QUOTED_LENGTH = 48;
const [LINE_FEED, CARRIAGE_RETURN] = [10, 13];

const AS_TEXT = "damaged by being copied as text; copy it again as binary";
const NATIVE = "build it for wasm32-wasip1";

/** Each is matched against the first bytes, read as Latin-1. */
const BINARIES: [RegExp, string][] = [
  // A byte order mark comes first, as PowerShell's `>` writes.
  [/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)\0+a\0?s\0?m/, AS_TEXT],
  [/^\x7fELF/, `a native binary (ELF), or a guest that another runtime has precompiled; ${NATIVE}`],
  [/^([\xce\xcf]\xfa\xed\xfe|\xca\xfe\xba\xbe\0\0\0[^ -~])/, `a native binary for macOS (Mach-O); ${NATIVE}`],
  [/^MZ[^]*PE\0\0/, `a native binary for Windows (PE); ${NATIVE}`],
  [/^(!<arch>\n|BC\xc0\xde)/, "a static library or LLVM bitcode; link it into a program first"],
  [/^\0(aot|webc)/, "in another runtime's own format; give the .wasm file that it was made from"],
  [/^\0+$/, "all zeros at its start, as an unfinished download can be"],
];

/** Each is matched against the first text, less any space before it. */
const TEXTS: [RegExp, string][] = [
  [/^version https:\/\/git-lfs/, "a Git LFS pointer; fetch the real file with git lfs pull"],
  [/^(\(\s*(module|component)\b|;;|\(;)/, "in the text format (WAT); assemble the text format first"],
  [/^(data:[^,]*,|["'])?AGFzbQ/, "encoded as base64; decode it first"],
  [
    /^(<[^]*)?<(!doctype html|html|head|body|title|script|meta|div|center|h1|pre)\b/i,
    "a web page (HTML); check the address that it came from",
  ],
  [/typeof Module ?!==? ?["']undefined|\bmoduleArg\b|ENVIRONMENT_IS_WEB/, "Emscripten's JavaScript; run it with node"],
];

/** These say little by themselves, so the start of the text is quoted after them. */
const QUOTED_TEXTS: [RegExp, string][] = [
  [/^#!/, "a script"],
  [/^HTTP\/\d/, "an HTTP response"],
  [/^<[?!\w]/, "XML"],
  [/^(\{\s*["}]|\[\s*[[{"\d\]])/, "JSON"],
];

/** Throws a `CompileError` for what is plainly no whole module or component. The engine judges the rest. */
export function refuseWrongFile(bytes: Uint8Array): void {
  const isWasm = startsWith(bytes, MAGIC.slice(0, bytes.length || 1));
  const what = isWasm ? damageIn(bytes) : describe(bytes.subarray(0, HEAD_SIZE));
  if (what) throw new WebAssembly.CompileError(`not ${isWasm ? "valid " : ""}WebAssembly: it is ${what}`);
}

function describe(head: Uint8Array): string {
  const format = firstMatch(BINARIES, String.fromCharCode(...head)) ?? formatOf(head);
  if (format !== "text") return format ?? "in an unknown format";
  const encoding = head[0] === 0xff ? "utf-16le" : head[0] === 0xfe ? "utf-16be" : "utf-8";
  const text = new TextDecoder(encoding).decode(head).trimStart();
  // A bracket that is alone on the first line would say nothing.
  const [line] = text.replace(/^([[{])\s+/, "$1").split(/[\r\n]/);
  const start = quoted(line.slice(0, QUOTED_LENGTH).trimEnd());
  return firstMatch(TEXTS, text) ?? `${firstMatch(QUOTED_TEXTS, text) ?? "text"} that begins ${start}`;
}

function firstMatch(table: [RegExp, string][], text: string): string | undefined {
  return table.find(([pattern]) => pattern.test(text))?.[1];
}

/** Follows the sizes of the sections, which in a whole file lead exactly to its end. */
function damageIn(bytes: Uint8Array): string | undefined {
  const reader = new WasmReader(bytes);
  const seen = new Set<number>();
  let start = 0;
  let isPlausible = true;
  while (reader.at < bytes.length) {
    const id = bytes[(start = reader.at++)];
    isPlausible &&= id <= SECTION.tag && (id === SECTION.custom || isComponent(bytes) || !seen.has(id));
    seen.add(id);
    // A custom section has at least a name, so this is padding.
    if (id === SECTION.custom && bytes[reader.at] === 0) break;
    reader.sized();
  }
  // A cut between two sections shows only if it parts the functions from their code.
  const lacksCode = () =>
    !isComponent(bytes) && !seen.has(SECTION.code) && findSection(bytes, SECTION.function)?.reader.number();
  if (reader.at === bytes.length && !lacksCode()) return undefined;
  if (wasCopiedAsText(bytes)) return AS_TEXT;
  if (start > 0 && bytes.subarray(start).every((byte) => byte === 0)) {
    return "filled with zeros at its end, as an unfinished download can be";
  }
  if (!isPlausible || reader.at < bytes.length) return "damaged, or has other data after its end";
  return `truncated after ${bytes.length} bytes, as an unfinished download is`;
}

/** Whether every line ends as on Windows, or every byte above 127 has been made into UTF-8. */
function wasCopiedAsText(bytes: Uint8Array): boolean {
  const isBareLineFeed = (byte: number, at: number) => byte === LINE_FEED && bytes[at - 1] !== CARRIAGE_RETURN;
  if (bytes.includes(LINE_FEED) && !bytes.some(isBareLineFeed)) return true;
  const text = unlessFailing(() => new TextDecoder("utf-8", { fatal: true }).decode(bytes));
  return text !== undefined && text.length < bytes.length;
}
