uint32_t xTaskGetTickCount(void);
