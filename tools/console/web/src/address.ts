// SPDX-License-Identifier: GPL-2.0 OR MIT
// The fragment of the address: at first it brings the secret, and then it names the view.

import { Store, useStore } from "./store";

export type Arguments = Record<string, string | number | boolean | null | undefined>;
export type View = Partial<Record<string, string>>;

const SECRET = "lcs-console-secret";
const fragment = new Store("#/registry");
let ownSecret = "";

/** It is kept for this port alone, so that a view's address also opens in another tab. */
export function secret(): string {
  try {
    return localStorage.getItem(SECRET) ?? ownSecret;
  } catch {
    return ownSecret;
  }
}

function readFragment() {
  const given = /^#secret=(\w+)$/.exec(location.hash)?.[1];
  if (given) {
    ownSecret = given;
    try {
      localStorage.setItem(SECRET, given);
    } catch {
      // Where storage is turned off, the secret lasts as long as this page.
    }
    history.replaceState(null, "", fragment.get());
  }
  fragment.set(location.hash || "#/registry");
}

export function followAddress() {
  addEventListener("hashchange", readFragment);
  readFragment();
}

export function query(all: Arguments): string {
  const given = Object.entries(all).filter(([, value]) => value != null);
  const text = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return text && `?${text}`;
}

export function address(screen: string, view: Arguments = {}): string {
  return `#/${screen}${query(view)}`;
}

export function go(to: string) {
  location.hash = to;
}

/** As `go`, but Back does not return to the present view. */
export function replace(to: string) {
  history.replaceState(null, "", to);
  fragment.set(to);
}

export function useAddress(): { screen: string; view: View } {
  const [, screen = "", rest] = /^#\/?([^?]*)\??(.*)$/.exec(useStore(fragment)) ?? [];
  return { screen, view: Object.fromEntries(new URLSearchParams(rest)) };
}

export function keyAddress(key: string, name?: string | null): string {
  return address("registry", { key, name });
}
