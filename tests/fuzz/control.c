/* Fuzzes the reading and printing of MPLSCP packets. */
#include <stdlib.h>

#include "mplscp/packet.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char text[PACKET_TEXT_SIZE];
    size_t covered = packet_describe(data, size, text);
    size_t room = size > 1 ? data[1] : 0;
    size_t fitting = packet_options_fitting(data, size, room);

    if (covered > size || fitting > room || fitting > size ||
        (covered == 0 && packet_classify(data, size) != PACKET_INVALID))
        abort();
    packet_classify(data, size);
    for (const char *at = text; *at != '\0'; at++)
        if ((unsigned char)*at < ' ')
            abort();
    return 0;
}
