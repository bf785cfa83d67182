// The core's allocator, as files of many sizes use it.

import { FileSystem, verify } from "#checked";
import { expect, test } from "vitest";

const MIB = 2 ** 20;
/** Each side of the edges between sizes of block. */
const SIZES = [1, 64, 65, 144, 256, 257, 512, 513, 1024, 1025, 2048, 2049];
/** Has no factor in common with the counts of files, so that stepping by it reaches every one. */
const STRIDE = 7919;

const contentsOf = (number) => Buffer.alloc(SIZES[number % SIZES.length], `${number},`);
const scattered = (count) => Array.from({ length: count }, (_, index) => (index * STRIDE) % count);

test("small files keep their bytes, also in a fork, while others are deleted and made in their place", () => {
  const fs = new FileSystem();
  const numbers = scattered(3_000);
  for (const number of numbers.keys()) fs.writeFileSync(`/${number}`, contentsOf(number));
  const fork = fs.fork();
  const replaced = new Set(numbers.slice(0, 2_500));
  for (const number of replaced) fs.unlinkSync(`/${number}`);
  for (const number of replaced) fs.writeFileSync(`/${number}`, contentsOf(number + 5));

  const differs = (from, number, shift) => !contentsOf(number + shift).equals(from.readFileSync(`/${number}`));
  expect(numbers.filter((number) => differs(fs, number, replaced.has(number) ? 5 : 0))).toEqual([]);
  expect(numbers.filter((number) => differs(fork, number, 0))).toEqual([]);
  verify(fs);
  verify(fork);
});

test("the memory of deleted small files serves a large one", () => {
  const fs = new FileSystem();
  const numbers = scattered(2_048);
  for (const number of numbers) fs.writeFileSync(`/${number}`, new Uint8Array(2048));
  const { memoryBytes } = fs.usage();
  expect(memoryBytes).toBeLessThan(6 * MIB);
  for (const number of numbers.toSorted()) fs.unlinkSync(`/${number}`);
  fs.writeFileSync("/large", new Uint8Array(4 * MIB));
  expect(fs.usage().memoryBytes).toBe(memoryBytes);
  verify(fs);
});
