typedef struct esp_netif_obj esp_netif_t;
esp_netif_t *esp_netif_get_default_netif(void);
