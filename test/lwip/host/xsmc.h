// Stands in for XS, of which coapHostEsp32.c needs only this name.
typedef struct xsMachine xsMachine;
