// Guests that never end, and that each try to do as much as they can between two checks.

/** How many ticks a guest gets each time it asks. */
const GRANT = 2048;
const ROUND = "(global.set $rounds (i32.add (global.get $rounds) (i32.const 1)))";
/** A short loop pays for its instructions, at 256 a tick. That of `forever("")` has six. */
const SHORT_TURN = 6 / 256;

const times = (count, text) => ` ${text}`.repeat(count);
const forever = (work, type = "") => `(loop $ever ${type} ${ROUND} ${work} (br $ever)) unreachable`;

/** A round of its work must cost it `ticks` or more. It counts the rounds in the export "rounds". */
const guest = (ticks, declarations, body) => ({
  mostRounds: Math.floor(GRANT / ticks) + 2,
  text: `(module ${declarations}
    (global $rounds (export "rounds") (mut i32) (i32.const 0)) (func $main (export "_start") ${body}))`,
});

const [MEMORY, SHARED, GIB] = ["(memory 16384)", "(memory 1 1 shared)", 2 ** 30];
const TABLE = "(table 20000 funcref) (func $f) (elem $all func $f)";
const SET = "(table.set (i32.const 0) (ref.func $f))";
const [WIDE, ZEROS] = [times(1000, "i64"), times(1000, "(i64.const 0)")];
const importing = (name) => `(import "host" "${name}" (func $host))`;
const on = (instruction, ...operands) => `(${instruction} ${operands.map((each) => `(i32.const ${each})`).join(" ")})`;

/** Stopped with "all" checks or "some". */
export const ALWAYS_STOPPED = {
  "tail calls": guest(1, "", `${ROUND} (return_call $main)`),
  "tail calls through a table": guest(1, "(table funcref (elem $main))", `${ROUND} ${on("return_call_indirect", 0)}`),
  "one long fill": guest(Infinity, MEMORY, `${ROUND} ${on("memory.fill", 0, 1, GIB)}`),
  "one long copy": guest(Infinity, MEMORY, `${ROUND} ${on("memory.copy", 1, 0, GIB - 1)}`),
  "shorter fills": guest(3000, MEMORY, forever(on("memory.fill", 0, 1, 1e6))),
  "memory.init": guest(300, `${MEMORY} (data "${"x".repeat(1e5)}")`, forever(on("memory.init 0", 0, 0, 1e5))),
  "memory.grow": guest(GRANT, MEMORY, forever(`(drop ${on("memory.grow", 0)})`)),
  "table.fill": guest(GRANT, TABLE, forever("(table.fill (i32.const 0) (ref.func $f) (i32.const 1000))")),
  "table.copy": guest(GRANT, TABLE, forever(on("table.copy", 1, 0, 999))),
  "table.init": guest(GRANT, TABLE, forever(on("table.init $all", 0, 0, 1))),
  "table.grow": guest(GRANT, TABLE, forever("(drop (table.grow (ref.func $f) (i32.const 1)))")),
  "one long table.fill": guest(Infinity, TABLE, `${ROUND} (table.fill (i32.const 0) (ref.func $f) (i32.const 20000))`),
  "one long table.copy": guest(Infinity, TABLE, `${ROUND} ${on("table.copy", 1, 0, 19_999)}`),
  "one long table.grow": guest(Infinity, TABLE, `${ROUND} (drop (table.grow (ref.func $f) (i32.const 20000)))`),
  notifying: guest(60, SHARED, forever(times(60, `(drop ${on("memory.atomic.notify", 0, 1)})`))),
  "table.set": guest(80, TABLE, forever(times(80, SET))),
  "table.set in another function": guest(
    1000,
    `${TABLE} (func $set ${times(80, SET)})`,
    forever(times(14, "(call $set)")),
  ),
  throwing: guest(GRANT, "(tag $e)", forever("try (throw $e) catch_all end")),
};

/** Stopped with "all" checks, and otherwise left to `terminate()`. */
export const STOPPED_BY_ALL = {
  "a loop": guest(SHORT_TURN, "", forever("")),
  "a short loop that touches memory": guest(1 / 5, SHARED, forever(on("i32.store", 0, 0))),
  "a long loop": guest(30, "", forever(times(10_000, "nop"))),
  "a long loop of short blocks": guest(30, "", forever(times(2500, "(block (br_if 0 (i32.const 1)) nop (br 0))"))),
  "recursion without a loop": guest(
    1,
    `(func $f (param i32) ${ROUND} (if (local.get 0) (then ${times(2, "(call $f (i32.sub (local.get 0) (i32.const 1)))")})))`,
    on("call $f", 100),
  ),
  "catching everything": guest(SHORT_TURN, "", `(loop try ${forever("")} catch_all end (br 0))`),
  "a wait": guest(
    Infinity,
    SHARED,
    `${ROUND} (drop (memory.atomic.wait32 (i32.const 0) (i32.const 0) (i64.const -1)))`,
  ),
  "functions that call no other": guest(14, `(func $f ${times(250, "nop")})`, forever(times(14, "(call $f)"))),
  "many locals": guest(20, `(func $f (local ${times(49_000, "i64")}))`, forever("(call $f)")),
  "many results": guest(
    20,
    `(type $wide (func (param ${WIDE}) (result ${WIDE})))`,
    ZEROS + forever(times(30, "(block (type $wide) (br 0))"), "(type $wide)"),
  ),
};

/** An import may take any time, however it is reached. */
export const IMPORTERS = {
  "an import": guest(GRANT, importing("return"), forever("(call $host)")),
  "an import that throws": guest(GRANT, importing("throw"), forever("try (call $host) catch_all end")),
  "an import in a tail call": guest(
    GRANT,
    `${importing("return")} (func $f (return_call $host))`,
    forever("(call $f)"),
  ),
  "an import in a segment": guest(
    GRANT,
    `${importing("return")} (table funcref (elem $host))`,
    forever(on("call_indirect", 0)),
  ),
  "an import in a global": guest(
    GRANT,
    `${importing("return")} (table 1 funcref) (global $g funcref (ref.func $host))`,
    `(table.set (i32.const 0) (global.get $g)) ${forever(on("call_indirect", 0))}`,
  ),
  "an import that is exported": guest(
    GRANT,
    `${importing("return")} (table 1 funcref) (export "host" (func $host))`,
    `(table.set (i32.const 0) (ref.func $host)) ${forever(on("call_indirect", 0))}`,
  ),
};

const ARRAY = "(type $a (array (mut i64)))";

/** These need Node 24, and "all" checks. */
export const NEWER = {
  "catching into a loop": guest(GRANT, "(tag $e)", forever("(try_table (catch_all $ever) (throw $e))")),
  "tail calls by reference": guest(
    1,
    "(type $t (func)) (elem declare func $main)",
    `${ROUND} (return_call_ref $t (ref.func $main))`,
  ),
  "an import as a table's initial value": guest(
    GRANT,
    `${importing("return")} (table 1 (ref func) (ref.func $host))`,
    forever(on("call_indirect", 0)),
  ),
  "large structs": guest(
    30,
    `(type $s (struct ${times(10_000, "(field i64)")}))`,
    forever("(drop (struct.new_default $s))"),
  ),
  "large arrays": guest(600, ARRAY, forever(`(drop ${on("array.new_default $a", 10_000)})`)),
  "filling an array": guest(
    600,
    `${ARRAY} (global $g (ref $a) ${on("array.new_default $a", 10_000)})`,
    forever("(array.fill $a (global.get $g) (i32.const 0) (i64.const 1) (i32.const 10000))"),
  ),
  "one long 64-bit fill": guest(
    Infinity,
    "(memory i64 16384)",
    `${ROUND} (memory.fill (i64.const 0) (i32.const 1) (i64.const ${GIB}))`,
  ),
};
