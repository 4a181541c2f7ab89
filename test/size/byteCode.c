#include "xsAll.h"
#include "xsScript.h"
#include "xs.h"

// byteCodeSize(text): the bytes of code that XS compiles a module to.
void byteCodeSize(xsMachine *the) {
  txStringStream stream = {.slot = mxArgv(0), .size = strlen(xsToString(xsArg(0)))};
  txScript *script = fxParseScript(the, &stream, fxStringGetter, 0);
  if (!script) xsSyntaxError("the module does not compile");
  xsResult = xsInteger(script->codeSize);
  fxDeleteScript(script);
}
