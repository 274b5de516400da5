// SPDX-License-Identifier: GPL-2.0 OR MIT
// The open dialog belongs to the page and not to a view, so no update can take away what was typed.

import type { FormEvent, ReactNode } from "react";
import { Dialog, Heading, Modal } from "react-aria-components";
import { Store, useStore } from "../store";

const current = new Store<ReactNode>(null);

export function openDialog(dialog: ReactNode) {
  current.set(dialog);
}

export function closeDialog() {
  current.set(null);
}

export function Dialogs() {
  const dialog = useStore(current);
  return (
    dialog && (
      <Modal isOpen onOpenChange={closeDialog}>
        {dialog}
      </Modal>
    )
  );
}

interface Props {
  title: string;
  onSubmit: () => void;
  children: ReactNode;
  /** Its messages and buttons, which stay in sight. */
  footer: ReactNode;
}

export function FormDialog({ title, onSubmit, children, footer }: Props) {
  const submit = (event: FormEvent) => {
    event.preventDefault();
    onSubmit();
  };
  return (
    <Dialog>
      <form onSubmit={submit} noValidate>
        <Heading slot="title">{title}</Heading>
        {/* biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard must be able to scroll it */}
        <section className="dialog-body" tabIndex={0} aria-label="Details">
          {children}
        </section>
        <div className="dialog-foot">{footer}</div>
      </form>
    </Dialog>
  );
}
