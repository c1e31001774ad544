// Asking the server.

import { AXES } from "./words.js";

export const selection = (at, axes = AXES) => axes.map((axis) => ["sel", `${axis}=${at[axis]}`]);

export const address = (route, query) => `explore/${route}?${new URLSearchParams(query)}`;

export async function get(url) {
  // A page whose own address holds the token as a password may not fetch relative to itself.
  const response = await fetch(new URL(url, location.origin + location.pathname)).catch(() => {
    throw new Error("The server does not answer. Is it still running?");
  });
  const answer = await response.json().catch(() => ({}));
  if (response.ok) return answer;
  throw new Error(typeof answer.detail === "string" ? answer.detail : `The server answered with status ${response.status}.`);
}

/**
 * A function that takes a URL, and has `show` or `fail` called for it unless a later one has come.
 * One request is under way at a time, so dragging a slider builds up no queue. `region` is marked
 * as busy meanwhile. Asking for what is already shown does nothing; asking for null forgets it.
 */
export function follower(region, show, fail) {
  let wanted = null, working = false;
  return async (url) => {
    if (url === wanted) return;
    wanted = url;
    if (working) return;
    region.ariaBusy = working = true;
    for (let asked = null; wanted !== null && asked !== wanted; ) {
      asked = wanted;
      try {
        const answer = await get(asked);
        if (asked === wanted) show(answer);
      } catch (error) {
        if (asked === wanted) {
          wanted = null;
          fail(error);
        }
      }
    }
    region.ariaBusy = working = false;
  };
}
