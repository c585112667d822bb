// Starts the stand-ins, and then the application against them.

import { serve } from "../src/http.js";
import { startStudio } from "../src/server.js";
import { openaiRoutes } from "./openai.js";
import { replicateRoutes } from "./replicate.js";
import { stripeRoutes } from "./stripe.js";

const { APP_PORT = 3000, STAND_IN_PORT = 3001 } = process.env;
await serve(Number(STAND_IN_PORT), { ...stripeRoutes, ...openaiRoutes, ...replicateRoutes });
console.log(`The example is running at ${await startStudio(Number(APP_PORT))}`);
