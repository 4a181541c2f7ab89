import { year } from "./year-scenario.js";

export const thinYear = () => year(5000, 10_000);
