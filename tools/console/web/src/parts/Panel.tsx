// SPDX-License-Identifier: GPL-2.0 OR MIT
import { type ReactNode, useEffect, useRef } from "react";

interface Props {
  title: string;
  /** The address of the view without the panel. */
  closed: string;
  children: ReactNode;
}

/** The details of a chosen row. It takes the focus, and gives it back to that row when it closes. */
export function Panel({ title, closed, children }: Props) {
  const heading = useRef<HTMLHeadingElement>(null);
  const opener = useRef(document.activeElement);
  useEffect(() => heading.current?.focus(), []);
  const returnFocus = () => opener.current instanceof HTMLElement && opener.current.focus();
  return (
    <aside className="panel" aria-label="Details of the selection">
      <div className="heading">
        <h2 ref={heading} tabIndex={-1}>
          {title}
        </h2>
        <a className="close" href={closed} aria-label="Close the details" onClick={returnFocus}>
          ×
        </a>
      </div>
      {children}
    </aside>
  );
}
