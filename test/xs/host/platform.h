// The platform of the test host: XS's own defaults on POSIX, and a flag for promise jobs.
#ifndef STATIC_COAP_XS_PLATFORM_H
#define STATIC_COAP_XS_PLATFORM_H

#ifdef __APPLE__
#undef mxMacOSX
#define mxMacOSX 1
#else
#undef mxLinux
#define mxLinux 1
#endif

#include <arpa/inet.h>
#include <ctype.h>
#include <float.h>
#include <math.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define XS_FUNCTION_NORETURN __attribute__((noreturn))
#define mxMachinePlatform int promiseJobs; void *waiterCondition, *waiterData, *waiterLink;

#define mxUseGCCAtomics 1
#define mxUsePOSIXThreads 1
#define mxUseDefaultAbort 1
#define mxUseDefaultBuildKeys 1
#define mxUseDefaultChunkAllocation 1
#define mxUseDefaultFindModule 1
#define mxUseDefaultLoadModule 1
#define mxUseDefaultMachinePlatform 1
#define mxUseDefaultParseScript 1
#define mxUseDefaultSharedChunks 1
#define mxUseDefaultSlotAllocation 1

#endif
