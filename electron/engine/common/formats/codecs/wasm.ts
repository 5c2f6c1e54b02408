/** Node's types leave it out. */
declare const WebAssembly: {
  Module: new (code: Buffer) => object;
  Instance: new (module: object, imports: object) => { exports: unknown };
};

export interface Heap {
  /** `buffer` is a new one after each growth. */
  memory: { buffer: ArrayBuffer };
  malloc(bytes: number): number;
}

/**
 * Instances of the WebAssembly that `text` holds as base64. Each stream has one to itself, since an instance's memory
 * never shrinks and goes back only with the instance. The next stream takes over one that is not yet collected.
 */
export function instancesOf<Exports, Instance extends object>(
  text: string,
  imports: object,
  prepare: (exports: Exports) => Instance,
) {
  const module = new WebAssembly.Module(Buffer.from(/AGFzbQ[\w+/]+/.exec(text)?.[0] ?? '', 'base64'));
  const idle: WeakRef<Instance>[] = [];
  return {
    take(): Instance {
      while (idle.length > 0) {
        const instance = idle.pop()?.deref();
        if (instance) return instance;
      }
      return prepare(new WebAssembly.Instance(module, imports).exports as Exports);
    },
    /** Only after a stream that ended well. */
    giveBack: (instance: Instance) => void idle.push(new WeakRef(instance)),
  };
}
