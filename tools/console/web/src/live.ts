// SPDX-License-Identifier: GPL-2.0 OR MIT
// Keeps views up to date: the server is asked for the registry's version, and a new one reloads them.

import { useEffect, useRef, useState } from "react";
import { type Arguments, query } from "./address";
import type { Warned } from "./replies";
import { Failure, get } from "./server";
import { Store, useStore } from "./store";

// A request that waited for news would keep one of the six connections that all tabs share.
const POLL_MS = 600;

const generation = new Store(0);
export const disconnection = new Store<Failure | undefined>(undefined);
let version: string | undefined;

/** Reloads every view. */
export function refresh() {
  generation.set(generation.get() + 1);
}

async function poll() {
  try {
    const now = await get<{ version: string }>("version");
    if (disconnection.get() || (version !== undefined && now.version !== version)) {
      refresh();
    }
    version = now.version;
    disconnection.set(undefined);
  } catch (error) {
    if (disconnection.get()?.status !== Failure.of(error).status) {
      disconnection.set(Failure.of(error));
    }
  }
}

export async function followRegistry() {
  for (;;) {
    if (!document.hidden || version === undefined) {
      await poll();
    }
    await new Promise((wake) => setTimeout(wake, POLL_MS));
  }
}

export interface Result<T> {
  data?: T & Warned;
  failure?: Failure;
  /** What there is answers an earlier question. */
  isStale: boolean;
}

/**
 * What `load` gives for `question`, and again after each change unless it `isFixed`. One request
 * runs at a time, so that a slow one is not piled upon.
 */
export function useLoaded<T>(
  question: string | undefined,
  load: () => Promise<T & Warned>,
  isFixed = false,
): Result<T> {
  const now = useStore(generation);
  const [last, setLast] = useState<Omit<Result<T>, "isStale"> & { question?: string; at?: number }>({});
  const isBusy = useRef(false);
  useEffect(() => {
    const isCurrent = last.question === question && (last.at === now || (isFixed && last.data));
    if (question === undefined || isBusy.current || isCurrent) {
      return;
    }
    isBusy.current = true;
    const settle = (outcome: Omit<Result<T>, "isStale">) => {
      isBusy.current = false;
      setLast({ ...outcome, question, at: now });
    };
    load().then(
      (data) => settle({ data }),
      (error) => {
        const failure = Failure.of(error);
        // What was read stays on the screen while the server is away.
        const keeps = failure.isDisconnection && last.question === question;
        settle({ failure, data: keeps ? last.data : undefined });
      },
    );
  });
  return question === undefined ? { isStale: true } : { ...last, isStale: last.question !== question };
}

export function useQuery<T>(path: string, asked: Arguments = {}, isFixed = false): Result<T> {
  return useLoaded(path + query(asked), () => get<T>(path, asked), isFixed);
}

/** `value`, once it has stayed the same for a moment. */
export function useSettled<T>(value: T): T {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), 200);
    return () => clearTimeout(timer);
  }, [value]);
  return settled;
}
