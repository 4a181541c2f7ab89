import { exercise } from "cases";
import * as loops from "static-coap/bytes";

for (const line of exercise(loops)) trace(`case ${line}\n`);
trace("done\n");
