// A zip seldom says how its names are encoded, and some programs on Windows write backslashes for slashes.

import { invalidValue } from "../base/arguments.js";
import { unlessFailing } from "../base/errors.js";
import { decodeName, isUtf8 } from "../base/names.js";

/** Decodes a name that is not marked as UTF-8. */
export type NameDecoder = (bytes: Uint8Array, isFromUnix: boolean) => string;

/** The upper half of code page 437, which the format prescribes and `TextDecoder` lacks. */
const CP437 =
  "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐" +
  "└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00a0";

/** macOS and Linux write UTF-8 without saying so, and text in another encoding is hardly ever valid UTF-8. */
function guess(bytes: Uint8Array, isFromUnix: boolean): string {
  const name = decodeName(bytes);
  if (isFromUnix || isUtf8(name)) return name;
  return Array.from(bytes, (byte) => (byte < 0x80 ? String.fromCharCode(byte) : CP437[byte - 0x80])).join("");
}

/** `encoding` is a label that `TextDecoder` knows. */
export function nameDecoder(encoding: string | undefined): NameDecoder {
  if (encoding === undefined) return guess;
  const decoder = unlessFailing(() => new TextDecoder(encoding, { fatal: true }));
  if (!decoder) throw invalidValue("options.encoding", 'an encoding that TextDecoder knows, such as "gbk"', encoding);
  // A name that does not decode keeps its bytes, so that two such names cannot become one.
  return (bytes) => unlessFailing(() => decoder.decode(bytes)) ?? decodeName(bytes);
}

/** As in unzip, a path cannot climb: each `..` is dropped, and a file that is named `.` or `..` gets underscores. */
export function confine(path: string): string {
  if (!/(^|\/)\.\.?(\/|$)/.test(path)) return path;
  const names = path.replace(/(?<=^|\/)\.\.?$/, (dots) => "_".repeat(dots.length)).split("/");
  return names.map((name) => (name === ".." ? "." : name)).join("/");
}
