import type { z } from 'zod';

/** One call of the API: a schema that every carrier checks the payload with, and the type of the answer. */
export interface Call<Input, Output> {
  input: z.ZodType<Input>;
  /** Never set. It only carries the type. */
  output?: Output;
}

export type InputOf<C> = C extends Call<infer Input, unknown> ? Input : never;
export type OutputOf<C> = C extends Call<unknown, infer Output> ? Output : never;

export type Handlers<Calls> = {
  [Name in keyof Calls]: (input: InputOf<Calls[Name]>) => OutputOf<Calls[Name]> | Promise<OutputOf<Calls[Name]>>;
};

export function call<Input>(input: z.ZodType<Input>) {
  return { returning: <Output>(): Call<Input, Output> => ({ input }) };
}
