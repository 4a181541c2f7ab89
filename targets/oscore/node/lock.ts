import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";

/** The lock files of this process, which go when it exits. */
const held = new Set<string>();

function releaseAll(): void {
  for (const file of held) unlock(file);
}

/** What tells a running process from an earlier one with its id: on Linux, the boot and the start time. */
function incarnation(pid: number): string {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "latin1").slice(0, 8);
    return fields[0] === "Z" ? "ended" : `${boot}${fields[19]}`;
  } catch {
    return "0";
  }
}

function isRunning(pid: number, mark: string): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EPERM") return false;
  }
  const now = incarnation(pid);
  return now === mark || now === "0";
}

/**
 * Takes sole use of a file, and returns the lock. Each process first leaves a lock file of its own and then looks for
 * others, so two can both lose but never both win, even over the remains of one that was killed.
 */
export function lock(file: string): string {
  const folder = dirname(file);
  const prefix = `${basename(file)}.lock-`;
  const own = `${prefix}${process.pid}-${incarnation(process.pid)}`;
  const inUse = (user: string, name: string): Error =>
    new Error(
      `the OSCORE state in ${file} is in use by ${user}; a security context serves one endpoint at a time. ` +
        `If that is not so, delete ${name} beside it`,
    );
  const path = join(folder, own);
  try {
    writeFileSync(path, "", { flag: "wx" });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw code === "EEXIST"
      ? inUse("this process", own)
      : new Error(`cannot keep OSCORE state in ${folder}: ${message}`);
  }
  if (held.size === 0) process.on("exit", releaseAll);
  held.add(path);
  try {
    for (const name of readdirSync(folder)) {
      if (!name.startsWith(prefix) || name === own) continue;
      const [pid, mark] = name.slice(prefix.length).split("-");
      if (Number(pid) > 0 && isRunning(Number(pid), mark)) throw inUse(`process ${pid}`, name);
      rmSync(join(folder, name), { force: true });
    }
  } catch (error) {
    unlock(path);
    throw error;
  }
  return path;
}

export function unlock(path: string): void {
  if (!held.delete(path)) return;
  if (held.size === 0) process.off("exit", releaseAll);
  try {
    rmSync(path, { force: true });
  } catch {
    // The next process finds that this one has ended.
  }
}
