import type { Unsettled } from "./errors.js";
import { Routes } from "./generated/routes.js";
import type { Order } from "./generated/types.js";
import { type Held, hold, type HoldOptions, settle, type Work } from "./hold.js";
import { type Call, type CallOptions, type ClientOptions, type Route, Transport } from "./transport.js";

/** creditd's server API. Each route is a method, which takes the route's fields as one object. */
export class Creditd extends Routes {
  readonly #transport: Transport;

  constructor(options: ClientOptions) {
    super();
    this.#transport = new Transport(options);
  }

  protected route<Fields extends object, Reply>(...route: Route): Call<Fields, Reply> {
    const call = (fields?: Fields, options?: CallOptions) => this.#transport.call(route, fields, options);
    return call as Call<Fields, Reply>;
  }

  /**
   * Holds what the order is estimated to cost, runs the work, and charges for what the work reported,
   * even if it then throws. If the hold is refused, the work does not run.
   */
  hold<Result>(order: Order, work: Work<Result>, options: HoldOptions = {}): Promise<Held<Result>> {
    return hold(this, order, work, options);
  }

  /** Records work that `hold` could not, and returns its cost. It charges once, however often it is called. */
  settle(unsettled: Unsettled): Promise<number> {
    return settle(this, unsettled);
  }
}
