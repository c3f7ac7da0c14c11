// What the page shows is in the address's fragment, as in #zone=line-a&order=o28, so every view has a link.

export const here = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function link(place) {
  return `#${new URLSearchParams(Object.entries(place).filter(([, value]) => value))}`;
}

/** A token in the fragment never reaches a server's log. It is taken out of the address and the history. */
export function takeToken() {
  // Tokens often hold a plus sign, which would otherwise be read as a space.
  const token = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("token");
  if (token !== null) history.replaceState(null, "", link({ ...here(), token: null }));
  return token;
}
