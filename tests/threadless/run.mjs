// Runs each test of lib.rs in an instance of its own, since a panic ends one for good.

import { readFileSync } from "node:fs";

const program = new WebAssembly.Module(readFileSync(process.argv[2]));

/** The message that the test panics with, if it does. */
function panicOf(name) {
  let message;
  const panicked = (start, length) => {
    message = new TextDecoder().decode(new Uint8Array(exports.memory.buffer, start, length));
  };
  const { exports } = new WebAssembly.Instance(program, { host: { panicked } });
  try {
    exports[name]();
  } catch (trap) {
    message ??= String(trap);
  }
  return message;
}

const names = WebAssembly.Module.exports(program)
  .map(({ name }) => name)
  .filter((name) => /^(returns|deadlocks)::/.test(name));
const failures = names.filter((name) => {
  const message = panicOf(name);
  const isRight = name.startsWith("returns") ? !message : /deadlock/.test(message);
  if (!isRight) console.log(`test ${name} ... FAILED: ${message ?? "it returned"}`);
  return !isRight;
});
console.log(`${names.length - failures.length} passed; ${failures.length} failed`);
process.exitCode = names.length > 0 && failures.length === 0 ? 0 : 1;
