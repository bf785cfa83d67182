import { expect, test } from "vitest";
import { FileSystem } from "../../dist/browser/index.js";

const ENCODINGS = ["utf8", "UTF-8", "latin1", "binary", "ascii", "utf-16le", "ucs2", "base64", "base64url", "hex"];
const TEXTS = ["", "a", "é\ud83d", "-_8", "+/8=", "QU JD\nRA==QQ", "41zz42", "c3A9f"];

test.each(ENCODINGS)("the browser build reads and writes %s as Node does", (encoding) => {
  const fs = new FileSystem();
  for (const text of TEXTS) {
    fs.writeFileSync("/f", text, encoding);
    expect([...fs.readFileSync("/f")], text).toEqual([...Buffer.from(text, encoding)]);
  }
  for (const length of [0, 1, 2, 20_001]) {
    const bytes = Buffer.from(Array.from({ length }, (_, index) => 251 + 7 * index));
    fs.writeFileSync("/f", bytes);
    expect(fs.readFileSync("/f", encoding)).toBe(bytes.toString(encoding));
  }
});
