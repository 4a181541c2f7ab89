typedef struct esp_partition esp_partition_t;
