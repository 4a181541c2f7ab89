import { spawnSync } from "node:child_process";

const LOADER = "/lib/ld-linux.so.2";
const runs = (command, ...args) => spawnSync(command, args, { stdio: "ignore" }).status === 0;

/**
 * What goes before a 32-bit x86 program on a command line: nothing, or an emulator if the kernel has no 32-bit mode.
 * Sizes are the same either way. `missing` says what to install if neither works.
 */
export function launcher32() {
  if (process.platform !== "linux" || process.arch !== "x64")
    return { missing: "use x86-64 Linux, for a 32-bit build" };
  const library = spawnSync("cc", ["-m32", "-print-file-name=crtbegin.o"], { encoding: "utf8" }).stdout ?? "";
  if (!library.includes("/32/")) return { missing: "install the Debian package gcc-multilib" };
  const prefix = [[], ["qemu-i386"]].find((words) => runs(...words, LOADER, "--version"));
  return prefix
    ? { prefix }
    : { missing: "install the Debian package qemu-user, as this kernel runs no 32-bit program" };
}
