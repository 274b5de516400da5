// SPDX-License-Identifier: GPL-2.0 OR MIT
// Requests to the console's server.

import { type Arguments, query, secret } from "./address";
import type { Refusal, Warned } from "./replies";

/** A status of 0 means that there was no answer. */
export class Failure extends Error {
  constructor(
    readonly status: number,
    readonly refusal: Refusal,
  ) {
    super(refusal.message);
  }

  static of(error: unknown): Failure {
    return error instanceof Failure ? error : new Failure(400, { message: String(error) });
  }

  /** The whole page says so, and not just one view. */
  get isDisconnection() {
    return this.status === 0 || this.status === 401;
  }
}

async function send(url: string, body?: BodyInit): Promise<Response> {
  const headers = { Authorization: `Bearer ${secret()}` };
  const request = body === undefined ? { headers } : { headers, method: "POST", body };
  const response = await fetch(`/api/${url}`, request).catch(() => {
    throw new Failure(0, {
      message: "the console does not answer",
      hint: "if it was stopped, start it again with the same --port and open its new address",
    });
  });
  if (!response.ok) {
    const plain = { message: `the console answered with status ${response.status}` };
    throw new Failure(response.status, await response.json().catch(() => plain));
  }
  return response;
}

export async function get<T>(path: string, asked: Arguments = {}): Promise<T & Warned> {
  return (await send(path + query(asked))).json();
}

export async function post<T>(path: string, asked: Arguments, body: BodyInit): Promise<T & Warned> {
  return (await send(path + query(asked), body)).json();
}

/** A link could not carry the secret, so the file is fetched first. */
export async function download(path: string, asked: Arguments, name: string) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await send(path + query(asked))).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
