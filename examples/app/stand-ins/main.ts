// Starts the stand-ins, and then the application against them.

import { serve } from "../src/http.js";
import { openaiRoutes } from "./openai.js";
import { replicateRoutes } from "./replicate.js";
import { stripeRoutes } from "./stripe.js";

const { APP_PORT = 3000, STAND_IN_PORT = 3001 } = process.env;
const standIns = await serve(Number(STAND_IN_PORT), { ...stripeRoutes, ...openaiRoutes, ...replicateRoutes });

// OpenAI's library reads these when the application loads.
process.env.OPENAI_BASE_URL = `${standIns}/v1`;
process.env.OPENAI_API_KEY = "stand-in";
const { startStudio } = await import("../src/server.js");
console.log(`The example is running at ${await startStudio(Number(APP_PORT))}`);
