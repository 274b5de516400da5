// SPDX-License-Identifier: GPL-2.0 OR MIT
// Every change is made here: the form, then what it would do, then the button that does it.

import { type ReactNode, useEffect, useState } from "react";
import { Button } from "react-aria-components";
import { type Arguments, query } from "../address";
import { refresh, useLoaded, useSettled } from "../live";
import type { Changes } from "../replies";
import { Failure, post } from "../server";
import { ChangeList } from "./ChangeList";
import { closeDialog, FormDialog } from "./Dialogs";
import { FieldFaults } from "./Fields";
import { notify } from "./Notices";
import { Problem, Warnings } from "./States";

/** A change is JSON, or a file with a query. */
export type Request = { json: object } | { file: () => Promise<Blob>; id: number; asked: Arguments };

interface Props<T> {
  title: string;
  path: string;
  /** `undefined` while the form lacks something, which `lacking` then names. */
  request: Request | undefined;
  lacking?: string;
  confirm: string;
  /** What it does cannot be told from the form, so it is not done before its effect is shown. */
  isSweeping?: boolean;
  isDestructive?: boolean;
  /** It changes nothing in the registry, so history takes no reason for it. */
  isUnrecorded?: boolean;
  /** By default the reply's `changes`. */
  effect?: (reply: T) => ReactNode;
  /** Gives the sentence that says what was done. */
  onDone: (reply: T) => string;
  onFailure?: (failure: Failure) => void;
  /** Reads what somebody else has written, so that the next try replaces just that. */
  onConflict?: () => Promise<void>;
  children?: ReactNode;
}

async function send<T>(path: string, request: Request, manner: Arguments) {
  return "json" in request
    ? post<T>(path, manner, JSON.stringify(request.json))
    : post<T>(path, { ...request.asked, ...manner }, await request.file());
}

function identify(request: Request): string {
  return "json" in request ? JSON.stringify(request.json) : request.id + query(request.asked);
}

export function ChangeDialog<T extends { changes?: Changes | null }>(props: Props<T>) {
  const { path, request, onFailure } = props;
  const typed = request && identify(request);
  const settled = useSettled(typed);
  const [question, setQuestion] = useState(typed);
  if (settled === typed && question !== typed) {
    setQuestion(typed);
  }
  const preview = useLoaded(
    request && question,
    () => (request ? send<T>(path, request, { preview: true }) : Promise.reject()),
    request && "file" in request,
  );
  const isShown = question === typed && !preview.isStale;
  const [refused, setRefused] = useState<{ typed?: string; failure: Failure }>();
  const [reason, setReason] = useState("");
  const [isContested, setContested] = useState(false);
  const [isSending, setSending] = useState(false);
  const isWaiting = isSending || Boolean(props.isSweeping && request && !isShown);

  // A conflict is in sight until the person has chosen. Other faults go when the form changes.
  const refusal = isContested || refused?.typed === typed ? refused?.failure : undefined;
  const failure = refusal ?? (isShown ? preview.failure : undefined);
  useEffect(() => failure && onFailure?.(failure), [failure, onFailure]);

  async function submit() {
    if (!request) {
      return setRefused({ failure: new Failure(400, { message: props.lacking ?? "" }) });
    }
    if (isWaiting) {
      return;
    }
    setSending(true);
    try {
      const reply = await send<T>(path, request, { reason: reason.trim() || undefined });
      closeDialog();
      notify({ text: props.onDone(reply), warnings: reply.warnings, recorded: reply.recorded });
    } catch (error) {
      const failure = Failure.of(error);
      const reread = failure.status === 409 && props.onConflict?.().then(() => true);
      setContested(reread ? await reread.catch(() => false) : false);
      setRefused({ typed, failure });
      setSending(false);
    }
    refresh();
  }

  const fields = failure?.refusal.fields;
  const effect = props.effect ?? (({ changes }: T) => changes && <ChangeList changes={changes} />);
  const footer = (
    <>
      {failure && (refusal || !fields) && <Problem failure={failure} />}
      <div className="actions end">
        {!props.isUnrecorded && (
          <input
            className="reason"
            aria-label="Reason"
            placeholder="Reason, for history"
            value={reason}
            onChange={(event) => setReason(event.target.value)}
          />
        )}
        <Button onPress={closeDialog}>{isContested ? "Keep theirs" : "Cancel"}</Button>
        <Button type="submit" className={props.isDestructive ? "danger" : "primary"} isPending={isWaiting}>
          {isContested ? "Replace with mine" : props.confirm}
        </Button>
      </div>
    </>
  );
  return (
    <FormDialog title={props.title} onSubmit={submit} footer={footer}>
      <FieldFaults value={fields ?? []}>{props.children}</FieldFaults>
      <section className="effect" aria-label="Effect" aria-busy={Boolean(request) && !isShown}>
        <h3>Effect</h3>
        {preview.data ? (
          <>
            <Warnings lines={preview.data.warnings} />
            {effect(preview.data)}
          </>
        ) : (
          <p className="dim">
            {!request ? props.lacking : isShown ? "None: it cannot be done as it is." : "Working it out…"}
          </p>
        )}
      </section>
    </FormDialog>
  );
}
