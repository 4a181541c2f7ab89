export function isDotSegment(segment: string): boolean {
  return segment === "." || segment === "..";
}

/** RFC 3986 §5.2.4, on a stack of segments. */
export function removeDotSegments(path: string): string {
  const segments = path.split("/");
  let first = 0;
  while (first < segments.length && isDotSegment(segments[first])) first++;
  // Every entry but the first holds the slash before it, so the first is empty in an absolute path.
  const output = segments.slice(first, first + 1);
  for (let i = first + 1; i < segments.length; i++) {
    if (segments[i] === "..") output.pop();
    if (!isDotSegment(segments[i])) output.push(`/${segments[i]}`);
    else if (i === segments.length - 1) output.push("/");
  }
  return output.join("");
}

/** The path up to and with its last slash. */
export function directoryOf(path: string): string {
  return path.slice(0, path.lastIndexOf("/") + 1);
}

export function startsLikeScheme(path: string): boolean {
  return path.split("/", 1)[0].includes(":");
}

/** The relative path from one absolute path to another, which has no dot segments. */
export function relativePath(from: string, to: string): string {
  const folders = removeDotSegments(directoryOf(from)).split("/").slice(0, -1);
  const segments = to.split("/");
  let shared = 0;
  while (shared < folders.length && shared < segments.length - 1 && folders[shared] === segments[shared]) shared++;
  const path = "../".repeat(folders.length - shared) + segments.slice(shared).join("/");
  return path === "" || path.startsWith("/") ? `./${path}` : path;
}
