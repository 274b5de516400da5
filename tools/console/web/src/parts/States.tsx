// SPDX-License-Identifier: GPL-2.0 OR MIT
// What a view shows when it has no data, or has something to add.

import type { ReactNode } from "react";
import type { Result } from "../live";
import type { Failure } from "../server";
import { advice, count, visible } from "../words";

const MOST_LINES = 20;

function Lines({ lines }: { lines: string[] }) {
  return (
    <>
      {[...new Set(lines.slice(0, MOST_LINES))].map((line) => (
        <p key={line}>{advice(line)}</p>
      ))}
      {lines.length > MOST_LINES && <p>And {count(lines.length - MOST_LINES, "more line")}.</p>}
    </>
  );
}

export function Problem({ failure, isBanner }: { failure: Failure; isBanner?: boolean }) {
  const { message, hint, faults = [] } = failure.refusal;
  return (
    <div className={isBanner ? "note bad banner" : "note bad"} role="alert">
      <strong>
        <Lines lines={[...faults, message]} />
      </strong>
      {hint && <p>{advice(hint)}</p>}
    </div>
  );
}

export function Warnings({ lines = [] }: { lines?: string[] }) {
  return (
    lines.length > 0 && (
      <div className="note warn">
        <Lines lines={lines} />
      </div>
    )
  );
}

export function Empty({ title, children }: { title: string; children?: ReactNode }) {
  return (
    <div className="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Loaded<T>({ result, children }: { result: Result<T>; children: (data: T) => ReactNode }) {
  const { data, failure, isStale } = result;
  if (!data) {
    return failure && !isStale ? (
      !failure.isDisconnection && <Problem failure={failure} />
    ) : (
      <p className="loading" aria-busy>
        Loading…
      </p>
    );
  }
  return (
    <div className="loaded" aria-busy={isStale}>
      <Warnings lines={data.warnings} />
      {children(data)}
    </div>
  );
}

export type Tone = "good" | "bad" | "warn" | "accent" | "plain";

export function Tag({ tone = "plain", children }: { tone?: Tone; children: ReactNode }) {
  return <span className={`tag ${tone}`}>{children}</span>;
}

/** Base is no policy, so it does not stand out. */
export function LayerTag({ name }: { name: string }) {
  return <Tag tone={name === "base" ? "plain" : "accent"}>{visible(name)}</Tag>;
}
