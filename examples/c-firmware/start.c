/* What a board's support package would give: the vector table, and the start of the processor. */

#include <stdint.h>

/* The register that grants access to the floating-point unit. */
#define CPACR (*(volatile uint32_t *)0xE000ED88)

extern char stack_top[];
void _start(void);

void reset(void) {
    CPACR |= 0xFu << 20;
    __asm volatile("dsb; isb");
    _start();
}

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*reset)(void);
} vectors = {stack_top, reset};
