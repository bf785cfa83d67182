// The caller's memory: a guest's, or a JavaScript buffer whose addresses start at 0. A front checks a guest's range
// with `accessible` before the call has any effect. Memories only grow, so the copies that follow cannot fail.

import { BRIDGE_COPY_IN, BRIDGE_COPY_OUT, BRIDGE_LOAD_64, BRIDGE_LOAD_8, BRIDGE_STORE_32 } from "../abi/core";
import { BRIDGE_STORE_64, BRIDGE_STORE_8, PAGE_SIZE, ROUTE_HOST, ROUTE_TWO_MEMORIES, ROUTE_WORDS } from "../abi/core";
import { BRIDGE_LOAD_128, BRIDGE_STORE_LINE } from "../abi/core";
import * as host from "../abi/host";
import { ZERO_PAGE } from "./layout";

/** Above this length, one call to JavaScript is faster than many calls to the bridge. */
const LONGEST_WORD_COPY = 1024;

let route = ROUTE_HOST;
let knownSize: u64 = 0;

export function setRoute(chosen: i32): void {
  route = chosen;
}

export function accessible(user: usize, length: u32): bool {
  const end = <u64>user + <u64>length;
  if (end > knownSize) knownSize = (<u64>host.userPages()) << 16;
  return end <= knownSize;
}

export function copyFromUser(to: usize, user: usize, length: i32): void {
  if (route == ROUTE_TWO_MEMORIES) {
    call_indirect<void>(BRIDGE_COPY_IN, to, user, length);
  } else if (route != ROUTE_WORDS || length > LONGEST_WORD_COPY) {
    host.copyIn(to, user, length);
  } else if (length >= 16) {
    call_indirect<void>(BRIDGE_COPY_IN, to, user, length);
  } else if (length >= 8) {
    store<u64>(to, loadUser64(user));
    store<u64>(to + length - 8, loadUser64(user + length - 8));
  } else {
    for (let at = 0; at < length; at++) store<u8>(to + at, call_indirect<u32>(BRIDGE_LOAD_8, user + at));
  }
}

export function copyToUser(user: usize, from: usize, length: i32): void {
  if (route == ROUTE_TWO_MEMORIES) {
    call_indirect<void>(BRIDGE_COPY_OUT, user, from, length);
  } else if (route != ROUTE_WORDS || length > LONGEST_WORD_COPY) {
    host.copyOut(user, from, length);
  } else if (length >= 16) {
    call_indirect<void>(BRIDGE_COPY_OUT, user, from, length);
  } else {
    for (let at = 0; at < length; at++) call_indirect<void>(BRIDGE_STORE_8, user + at, <u32>load<u8>(from + at));
  }
}

export function clearUser(user: usize, length: i32): void {
  for (let at = 0; at < length; at += PAGE_SIZE) copyToUser(user + at, ZERO_PAGE, min(length - at, PAGE_SIZE));
}

// The functions below need the bridge, so they work on a guest's memory but not on a JavaScript buffer.

export function loadUser64(user: usize): u64 {
  return call_indirect<u64>(BRIDGE_LOAD_64, user);
}

export function loadUser128(user: usize): v128 {
  return call_indirect<v128>(BRIDGE_LOAD_128, user);
}

export function storeUser32(user: usize, value: u32): void {
  call_indirect<void>(BRIDGE_STORE_32, user, value);
}

export function storeUser64(user: usize, value: u64): void {
  call_indirect<void>(BRIDGE_STORE_64, user, value);
}

/** Stores 64 bytes. */
export function storeUserLine(user: usize, a: v128, b: v128, c: v128, d: v128): void {
  call_indirect<void>(BRIDGE_STORE_LINE, user, a, b, c, d);
}
